//! A weak tone that takes |11⟩ round one of its transitions and back, which gives it a phase.

use crate::design::fit::Wired;
use crate::design::limits::Limits;
use crate::design::series::bare_shape;
use crate::design::subject::Subject;
use crate::pulse::{Line, open_terms};
use chirpgate_core::Levels;
use ordered_float::OrderedFloat;

/// A first pulse stays this far under the amplitude limit, where its terms have no derivatives.
const HEADROOM: f64 = 0.95;

#[derive(Clone, Copy, PartialEq)]
struct Form {
    /// Its area on the transition.
    turns: f64,
    /// Each ramp's share of the duration.
    ramp_share: f64,
    /// How far it is detuned, in cycles over the duration.
    cycles: f64,
}

/// Each heat drives so many transitions, from the strongest down, in these forms.
#[rustfmt::skip]
const HEATS: [(usize, &[Form]); 2] = [
    (3, &[
        Form { turns: 1.0, ramp_share: 0.25, cycles: 0.0 },
        Form { turns: 2.0, ramp_share: 0.25, cycles: 0.0 },
    ]),
    (6, &[
        Form { turns: 1.5, ramp_share: 0.25, cycles: 0.0 },
        Form { turns: 2.2, ramp_share: 0.3, cycles: 0.0 },
        Form { turns: 1.5, ramp_share: 0.4, cycles: 0.5 },
        Form { turns: 1.5, ramp_share: 0.4, cycles: -0.5 },
    ]),
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct RoundTrip {
    /// Its place among those that take |11⟩ up by one quantum, the strongest first.
    transition: usize,
    form: Form,
}

impl RoundTrip {
    pub(crate) fn heats() -> impl Iterator<Item = Vec<Self>> {
        HEATS.into_iter().map(|(transitions, forms)| {
            let each = |transition| forms.iter().map(move |&form| Self { transition, form });
            (0..transitions).flat_map(each).collect()
        })
    }

    /// On the task's one line. `None` if the model has too few transitions.
    pub(super) fn pulse(self, subject: &Subject<'_>, limits: &Limits) -> Option<Wired> {
        let (dressed, form, duration_ns) = (subject.dressed(), self.form, limits.duration_ns);
        let both = dressed.computational()[3];
        let mut above = Vec::from_iter(
            (0..dressed.count()).filter(|&level| dressed.states[level].quanta() == 3),
        );
        above.sort_by_key(|&level| -OrderedFloat(dressed.drive(level, both).abs()));
        let level = *above.get(self.transition)?;
        // Two half-cosine ramps have the area of one at full amplitude.
        let amplitude_ghz =
            form.turns / (dressed.drive(level, both).abs() * duration_ns * (1.0 - form.ramp_share));
        let mut shape = bare_shape(
            dressed.energies_ghz[level] - dressed.energies_ghz[both] + form.cycles / duration_ns,
            amplitude_ghz.min(HEADROOM * limits.amplitude_ghz),
            form.ramp_share,
            duration_ns,
        );
        open_terms(&mut shape, limits.amplitude_ghz);
        Some(Wired::new(
            subject.task.system.lines.clone(),
            vec![Line::new(shape)],
        ))
    }
}
