//! Frames: a zero, then the COBS encoding of a header, a message and a CRC-32, then a zero.
//!
//! No zero stands inside a frame, so after any damage the next frame is read rightly.

use crate::Fault;
use chirpgate_core::Recipe;
use heapless::Vec;
use serde::{Deserialize, Serialize};

/// The protocol's version, which is every frame's first byte.
pub const VERSION: u8 = 1;
/// The most bytes between a frame's two zeros.
pub const MAX_FRAME: usize = 320;

/// Where a frame belongs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The host's number for a request, which its replies repeat. Replies to an unreadable frame have zero.
    pub request: u8,
    /// Counts a request's replies from zero, so that a lost one is noticed.
    pub part: u8,
}

/// The frame of a message, with both zeros.
///
/// # Errors
/// [`Fault::OversizedFrame`] if the message does not serialise into [`MAX_FRAME`] − 9 bytes.
pub fn encode(
    header: Header,
    message: &impl Serialize,
) -> Result<Vec<u8, { MAX_FRAME + 2 }>, Fault> {
    // COBS adds at most two bytes to this many.
    let mut plain = [0; MAX_FRAME - 2];
    plain[..3].copy_from_slice(&[VERSION, header.request, header.part]);
    let end = 3 + postcard::to_slice(message, &mut plain[3..MAX_FRAME - 6])
        .map_err(|_| Fault::OversizedFrame)?
        .len();
    let checksum = Recipe::checksum(&plain[..end]);
    plain[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
    let mut frame = Vec::from_array([0; MAX_FRAME + 2]);
    let length =
        cobs::try_encode(&plain[..end + 4], &mut frame[1..]).map_err(|_| Fault::OversizedFrame)?;
    frame.truncate(length + 1);
    frame.push(0).map_err(|_| Fault::OversizedFrame)?;
    Ok(frame)
}

/// Gathers bytes into frames.
#[derive(Clone, Debug, Default)]
pub struct Decoder {
    bytes: Vec<u8, MAX_FRAME>,
    overflowed: bool,
}

/// The bytes between two zeros.
#[derive(Clone, Debug)]
pub struct Frame(Decoder);

impl Decoder {
    /// Takes one byte, and returns the frame that it ends, if any.
    pub fn push(&mut self, byte: u8) -> Option<Frame> {
        if byte != 0 {
            self.overflowed |= self.bytes.push(byte).is_err();
        }
        (byte == 0 && !self.bytes.is_empty()).then(|| Frame(core::mem::take(self)))
    }
}

impl Frame {
    /// Checks the frame and reads its message, in place: call it once.
    ///
    /// # Errors
    /// - [`Fault::OversizedFrame`], [`Fault::TruncatedFrame`] or [`Fault::CorruptFrame`] if the
    ///   bytes ran past [`MAX_FRAME`], ended early or fail their checksum. The header is then the
    ///   default one. Have the frame sent again.
    /// - [`Fault::FrameVersion`] for another version of the protocol, and [`Fault::UnknownMessage`]
    ///   if the body is not exactly one `M`. The header is then the frame's own, so it can be
    ///   answered.
    pub fn open<'a, M: Deserialize<'a>>(&'a mut self) -> (Header, Result<M, Fault>) {
        let (header, body) = match self.unwrap_bytes() {
            Ok(&[version, request, part, ref body @ ..]) => (
                Header { request, part },
                if version == VERSION {
                    Ok(body)
                } else {
                    Err(Fault::FrameVersion(version))
                },
            ),
            other => (Header::default(), other.and(Err(Fault::TruncatedFrame))),
        };
        let read = |body| match postcard::take_from_bytes(body) {
            Ok((message, [])) => Ok(message),
            _ => Err(Fault::UnknownMessage),
        };
        (header, body.and_then(read))
    }

    fn unwrap_bytes(&mut self) -> Result<&[u8], Fault> {
        let Decoder {
            bytes,
            overflowed: false,
        } = &mut self.0
        else {
            return Err(Fault::OversizedFrame);
        };
        let length = cobs::decode_in_place(bytes).map_err(|_| Fault::TruncatedFrame)?;
        let (plain, checksum) = bytes[..length]
            .split_last_chunk()
            .ok_or(Fault::TruncatedFrame)?;
        if Recipe::checksum(plain) == u32::from_le_bytes(*checksum) {
            Ok(plain)
        } else {
            Err(Fault::CorruptFrame)
        }
    }
}
