//! Small models in the frame of the drive, with derivatives: what a search runs many times.

mod half;

pub(crate) use half::HalfModel;
