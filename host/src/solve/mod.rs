//! What a drive does to a model: exactly in the lab frame, and quickly in the frame of the drive.

mod converge;
pub(crate) mod floquet;
pub(crate) mod kernel;
mod lab;
pub(crate) mod least_squares;
mod outside;
mod register;
mod rotating;

pub(crate) use converge::{FINER_STEP, converge, converge_within};
pub(crate) use lab::{Problem, Solver, SteadyMode, decoherence_error};
pub(crate) use outside::Outside;
pub(crate) use register::{Performance, checking_states};
pub(crate) use rotating::{
    Defect, Detail, DeviceSample, Ends, FAR_GHZ, Family, Frames, Home, Jump, Outline, Schedule,
    Stepping, Superoperator, Waves,
};
