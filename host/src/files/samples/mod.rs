//! Files of samples. Each reader gives what its file says, as a [`Raw`], and `raw` makes [`Samples`](crate::Samples)
//! of that, an export's facts and the user's settings.

mod binary;
mod column;
mod exported;
mod facts;
pub(super) mod header;
mod line;
pub(super) mod npy;
pub(super) mod openpulse;
mod raw;
mod settings;
pub(super) mod sigmf;
pub(super) mod table;
mod vendor;

pub use settings::SampleSettings;

pub(crate) use line::{read_line_samples, read_waveform};

pub(super) use exported::{Exported, has_facts};
pub(super) use raw::Raw;
