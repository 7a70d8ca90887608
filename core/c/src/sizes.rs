//! How much memory a recipe needs.

use crate::CHIRPGATE_ALIGNMENT;
use crate::dac::Dac;
use crate::gate::Gate;
use crate::memory::{Span, require_apart};
use crate::recipe::Recipe;
use crate::status::{Status, status_of};
use chirpgate_core::Segment;

/// The memory that serves one recipe and one DAC, at any drift. Both are multiples of CHIRPGATE_ALIGNMENT.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Sizes {
    /// The scratch memory of chirpgate_regenerate. Between its calls it is free for any other use.
    pub workspace_bytes: usize,
    /// The memory for chirpgate_init_gate, which keeps the waveform. Less will do if the waveform fits.
    pub gate_bytes: usize,
}

impl Sizes {
    pub(crate) fn of(recipe: &chirpgate_core::Recipe<'_>, dac: &chirpgate_core::Dac) -> Self {
        let segments = most_segments(recipe, dac);
        // The workspace holds the solvers' matrices, and after them the new waveform.
        let matrix_bytes = recipe.workspace() * size_of::<f32>();
        let workspace_bytes = matrix_bytes.max(segments * size_of::<Segment>());
        Self {
            workspace_bytes: workspace_bytes.next_multiple_of(CHIRPGATE_ALIGNMENT),
            gate_bytes: Gate::bytes_for(segments).next_multiple_of(CHIRPGATE_ALIGNMENT),
        }
    }
}

/// The core's bound: for each line, two segments more than a quarter of the samples.
pub(crate) fn most_segments(
    recipe: &chirpgate_core::Recipe<'_>,
    dac: &chirpgate_core::Dac,
) -> usize {
    let samples = (f64::from(recipe.duration_ns()) * dac.rate_gsps) as usize + 1;
    recipe.lines() * (samples / 4 + 2)
}

/// Tells how much memory it takes to regenerate this recipe's gate for this DAC, and to keep it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_get_sizes(
    recipe: *const Recipe,
    dac: *const Dac,
    sizes: *mut Sizes,
) -> Status {
    status_of(|| {
        let written = [Span::one(sizes)?];
        require_apart(&written, &[Span::one(recipe)?, Span::one(dac)?])?;
        // SAFETY: the pointers are checked, and the contract covers their memory and the recipe's bytes.
        unsafe {
            require_apart(&written, &[(*recipe).span()?])?;
            let view = (*recipe).view()?;
            let dac = (*dac).checked(view.duration_ns())?;
            sizes.write(Sizes::of(&view, &dac));
        }
        Ok(())
    })
}
