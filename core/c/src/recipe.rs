//! A recipe, read where it lies.

use crate::CHIRPGATE_MAX_MODES;
use crate::memory::{Span, require_apart};
use crate::status::{Outcome, Status, require, status_of};

/// One mode of the device, as the device's file gives it: bare, or dressed if the file says so.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Transmon {
    /// The 0-1 frequency.
    pub frequency_ghz: f64,
    /// The 1-2 frequency less the 0-1 frequency.
    pub anharmonicity_ghz: f64,
}

/// What a recipe says of its gate. chirpgate_parse_recipe fills it in.
///
/// The library reads back only `bytes` and `length`, and checks the bytes again whenever it uses them.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Recipe {
    /// The recipe itself, which is not copied. It must stay there while this struct is in use.
    pub bytes: *const u8,
    /// How many bytes it has.
    pub length: usize,
    /// How many modes the device has.
    pub mode_count: usize,
    /// How many drive lines the gate plays on.
    pub line_count: usize,
    /// How many qubits have Z corrections.
    pub qubit_count: usize,
    /// The device that the gate was designed for, in the order of the device's file.
    pub nominal: [Transmon; CHIRPGATE_MAX_MODES],
    /// How far each of those numbers may drift, either way.
    pub ranges: [Transmon; CHIRPGATE_MAX_MODES],
    /// The first line's carrier on the undrifted device.
    pub carrier_ghz: f64,
    /// No regenerated pulse has a larger amplitude than this over its line's gain.
    pub ceiling_ghz: f64,
    /// The gate's length, which no drift changes.
    pub duration_ns: f64,
    /// The largest error bound that a regeneration accepts.
    pub error_limit: f64,
}

impl Recipe {
    /// Where the bytes lie.
    pub(crate) fn span(&self) -> Outcome<Span> {
        require(!self.bytes.is_null(), Status::CHIRPGATE_NOT_INITIALISED)?;
        Span::array(self.bytes, self.length)
    }

    /// The core's view of the bytes. Making it anew costs little beside a regeneration, and leaves C
    /// nothing opaque to keep.
    ///
    /// # Safety
    /// The contract holds for `bytes` during `'a`.
    pub(crate) unsafe fn view<'a>(&self) -> Outcome<chirpgate_core::Recipe<'a>> {
        self.span()?;
        // SAFETY: the pointer and the length were just checked, and the caller vouches for the memory.
        let bytes = unsafe { core::slice::from_raw_parts(self.bytes, self.length) };
        Ok(chirpgate_core::Recipe::parse(bytes)?)
    }
}

/// Checks the `length` bytes that `chirpgate export --format recipe` wrote, and describes them in `recipe`.
///
/// The bytes may lie in flash, at any alignment.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_parse_recipe(
    bytes: *const u8,
    length: usize,
    recipe: *mut Recipe,
) -> Status {
    status_of(|| {
        require_apart(&[Span::one(recipe)?], &[Span::array(bytes, length)?])?;
        // SAFETY: the pointer and the length are checked, and the contract covers the memory.
        let view =
            chirpgate_core::Recipe::parse(unsafe { core::slice::from_raw_parts(bytes, length) })?;
        let described = Recipe {
            bytes,
            length,
            mode_count: view.nominal().len(),
            line_count: view.lines(),
            qubit_count: view.qubits(),
            nominal: padded(view.nominal()),
            ranges: padded(view.ranges()),
            carrier_ghz: view.carrier_ghz(),
            ceiling_ghz: view.ceiling_ghz().into(),
            duration_ns: view.duration_ns().into(),
            error_limit: view.error_limit().into(),
        };
        // SAFETY: the pointer is checked, and lies apart from the bytes.
        unsafe { recipe.write(described) };
        Ok(())
    })
}

/// The modes, and then zeros.
fn padded(modes: &[chirpgate_core::Transmon]) -> [Transmon; CHIRPGATE_MAX_MODES] {
    let mut all = [Transmon::default(); CHIRPGATE_MAX_MODES];
    for (slot, mode) in all.iter_mut().zip(modes) {
        slot.frequency_ghz = mode.frequency_ghz;
        slot.anharmonicity_ghz = mode.anharmonicity_ghz;
    }
    all
}
