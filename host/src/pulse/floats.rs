//! Floats inside a flattened, tagged or untagged value.
//!
//! serde buffers such a value before it reads it. A dependency turns on serde_json's `arbitrary_precision`, under
//! which a buffered float is no longer an `f64` to serde.

use serde::de::{Deserialize, DeserializeOwned, Deserializer, Error};

/// For `deserialize_with`, on any field that holds floats.
pub(crate) fn floats<'de, D: Deserializer<'de>, T: DeserializeOwned>(
    from: D,
) -> Result<T, D::Error> {
    T::deserialize(serde_json::Value::deserialize(from)?).map_err(D::Error::custom)
}
