//! What stands in for a serial port and a log's decoder, without the `serial` feature.

use super::wire::Wire;
use crate::error::{Error, Result};
use std::path::Path;

pub(super) fn open(path: &Path, _baud: u32) -> Result<Box<dyn Wire>> {
    Err(Error::Input(format!(
        "cannot open the serial port {}: this build has no serial link. Build chirpgate with the feature \"serial\", or leave out `port`",
        path.display()
    )))
}

pub(super) fn lines(_image: &[u8], _bytes: &[u8]) -> Vec<String> {
    Vec::new()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_refused_with_the_feature_that_it_needs() {
        let refusal = open(Path::new("absent"), 115_200).err();
        assert!(matches!(refusal, Some(Error::Input(text)) if text.contains("\"serial\"")));
        assert!(lines(b"image", b"log").is_empty());
    }
}
