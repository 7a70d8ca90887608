//! A board's log. It comes as `defmt` frames, whose text is only in the board's image.

/// The lines in `bytes`, or none if `image` has no text for them.
pub(super) fn lines(image: &[u8], bytes: &[u8]) -> Vec<String> {
    let Ok(Some(strings)) = defmt_decoder::Table::parse(image) else {
        return Vec::new();
    };
    let mut decoder = strings.new_stream_decoder();
    decoder.received(bytes);
    // Each frame ends in a zero, and one that is damaged is passed over.
    let frames = bytes.iter().filter(|&&byte| byte == 0);
    frames
        .filter_map(|_| Some(decoder.decode().ok()?.display(false).to_string()))
        .collect()
}
