//! What two gates add to their errors by playing together.
//!
//! Each gate is known beside a neighbour that stands still. A neighbour that is driven has other levels, and
//! brings photons of its own. So the two coupled qubits, one of each gate, are run with both drives, and that is
//! compared with one drive after the other.

use super::gates::{GateSet, Harm, ordered};
use crate::device::Role;
use crate::error::Result;
use crate::job;
use crate::model::{Coupling, Neighbourhood, Sketch, Truncation, bare_system};
use crate::parallel;
use crate::pulse::{Bursts, Channel, Drives, Envelope, Propagator};
use crate::solve::Solver;
use crate::solve::kernel::amplitude;
use chirpgate_core::Real;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::PoisonError;

/// Two gates that may add more than this are never played together. It is about a gate's own error on a real device.
const HARMFUL_ERROR: f64 = 1e-3;
/// A line weaker than this moves no level far enough to matter.
const WEAK_GHZ: f64 = 0.01;
const QUANTA: u8 = 4;
const RATE_GSPS: f64 = 4.0;
/// Where the middle of the shorter gate is put, as shares of the longer.
const PLACES: [f64; 3] = [0.2, 0.5, 0.8];

/// The two qubits, and the couplers that are simulated with them.
type Cluster = ([usize; 2], BTreeSet<usize>);

/// One gate's lines in a cluster, and what they do alone.
struct Alone {
    /// With each one's place among the system's lines.
    lines: Vec<(usize, Bursts)>,
    duration_ns: f64,
    /// In the lab frame.
    matrix: Propagator,
}

impl Harm {
    pub(super) fn is_forbidden(self) -> bool {
        self.worst > HARMFUL_ERROR
    }
}

impl GateSet {
    /// The modes of a member's lines that are not weak.
    fn strong_lines(&self, member: usize) -> Result<Vec<usize>> {
        let lines = self.members[member].footprint()?.lines.iter();
        let strong = lines.filter(|line| line.peak_ghz >= WEAK_GHZ);
        Ok(strong
            .filter_map(|line| self.device.index_of(&line.mode))
            .collect())
    }

    /// The added error of each two of these members that are next to each other, the lower number first.
    pub(super) fn harms(&self, members: &[usize]) -> Result<BTreeMap<[usize; 2], Harm>> {
        let mut on_qubit: HashMap<usize, Vec<(usize, BTreeSet<usize>)>> = HashMap::new();
        for &member in members {
            let lines = self.strong_lines(member)?;
            let is_coupler = |&mode: &usize| self.device.modes[mode].role == Role::Coupler;
            let couplers: BTreeSet<usize> = lines.iter().copied().filter(is_coupler).collect();
            for &qubit in &self.members[member].qubits {
                if lines.contains(&qubit) || !couplers.is_empty() {
                    on_qubit
                        .entry(qubit)
                        .or_default()
                        .push((member, couplers.clone()));
                }
            }
        }
        let known = || self.harms.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut harms, mut unknown) =
            (BTreeMap::new(), BTreeMap::<Cluster, Vec<[usize; 2]>>::new());
        for &qubits in &self.pairs {
            let [firsts, seconds] =
                qubits.map(|qubit| on_qubit.get(&qubit).map_or(&[][..], Vec::as_slice));
            for ((one, couplers), (other, more)) in firsts
                .iter()
                .flat_map(|one| seconds.iter().map(move |other| (one, other)))
            {
                let (both, own) = (ordered(*one, *other), &self.members[*one].qubits);
                if self.members[*other]
                    .qubits
                    .iter()
                    .any(|qubit| own.contains(qubit))
                {
                    continue;
                }
                match known().get(&both) {
                    Some(&harm) => _ = harms.insert(both, harm),
                    None => unknown
                        .entry((qubits, couplers | more))
                        .or_default()
                        .push(both),
                }
            }
        }
        let count = unknown.len();
        let found = parallel::try_map(
            unknown.into_iter().enumerate(),
            |(number, (cluster, each))| {
                job::report("trying gates together", number, count);
                self.harms_in(&cluster, &each)
            },
        )?;
        for (both, harm) in found.into_iter().flatten() {
            let sum: &mut Harm = harms.entry(both).or_default();
            sum.worst += harm.worst;
            sum.mean += harm.mean;
        }
        known().extend(&harms);
        Ok(harms)
    }

    fn harms_in(
        &self,
        (qubits, couplers): &Cluster,
        each: &[[usize; 2]],
    ) -> Result<Vec<([usize; 2], Harm)>> {
        let sketch = Sketch::new(&self.device);
        let mut modes = couplers.clone();
        modes.extend(Neighbourhood::near(&sketch.graph, qubits).own);
        let neighbourhood = Neighbourhood::of(&modes, &BTreeSet::new());
        let mut system = bare_system(&sketch, &neighbourhood, qubits)?;
        system.lines = (0..modes.len())
            .filter(|&place| {
                qubits.contains(&neighbourhood.modes[place])
                    || couplers.contains(&neighbourhood.modes[place])
            })
            .collect();
        let solver = Solver::new(
            &system,
            &Truncation::up_to(QUANTA, modes.len(), Coupling::Full),
        )?;
        let lines = Vec::from_iter(system.lines.iter().map(|&place| neighbourhood.modes[place]));

        let mut alone = HashMap::new();
        for &member in BTreeSet::from_iter(each.as_flattened()) {
            alone.insert(member, self.alone(member, &lines, &solver)?);
        }
        let harm = |&both: &[usize; 2]| {
            let mut gates = both.map(|member| &alone[&member]);
            gates.sort_by(|a, b| b.duration_ns.total_cmp(&a.duration_ns));
            let [long, short] = gates;
            let harms = PLACES.iter().map(|share| {
                together(
                    &solver,
                    long,
                    short,
                    share * long.duration_ns - 0.5 * short.duration_ns,
                )
            });
            let errors = harms.collect::<Result<Vec<_>>>()?;
            let harm = Harm {
                worst: errors.iter().copied().fold(0.0, f64::max),
                mean: errors.iter().sum::<f64>() / PLACES.len() as f64,
            };
            Ok((both, harm))
        };
        each.iter().map(harm).collect()
    }

    /// `modes` has the position in the device of each of the solver's lines.
    fn alone(&self, member: usize, modes: &[usize], solver: &Solver) -> Result<Alone> {
        let own = &self.members[member];
        let footprint = own.footprint()?;
        let duration_ns = footprint.duration_ns;
        let cells = (RATE_GSPS * duration_ns).ceil() as usize;
        let mut lines = Vec::new();
        for (used, line) in footprint.lines.iter().zip(own.lines()?) {
            if let Some(place) = modes.iter().position(|&mode| self.name(mode) == used.mode) {
                let samples = Envelope::of_line(line, used.frequency_ghz, cells).samples;
                lines.push((
                    place,
                    Bursts::one(samples, cells as f64 / duration_ns, used.frequency_ghz),
                ));
            }
        }
        Ok(Alone {
            matrix: run(solver, &[(&lines, 0.0)], duration_ns)?,
            lines,
            duration_ns,
        })
    }
}

/// The lab frame's propagator for some gates' lines, each from its start on.
fn run(
    solver: &Solver,
    gates: &[(&[(usize, Bursts)], f64)],
    duration_ns: f64,
) -> Result<Propagator> {
    let channel = |line: usize| {
        let placed = gates.iter().flat_map(|&(lines, start_ns)| {
            let own = lines.iter().filter(move |(place, _)| *place == line);
            own.map(move |(_, drive)| Channel::of(drive).during(-start_ns, duration_ns))
        });
        placed
            .fold(Channel::default(), |sum, own| sum + own)
            .during(0.0, duration_ns)
    };
    let drives: Drives<'_> = (0..solver.dressed.system.lines.len())
        .map(channel)
        .collect();
    let states = solver.dressed.computational();
    let ends = solver.states_after(&drives, &states)?;
    Ok(Propagator::from_fn(4, 4, |row, column| {
        amplitude(&ends[states[row]], column)
    }))
}

/// The error that is added if the shorter gate starts so long after the longer.
fn together(solver: &Solver, long: &Alone, short: &Alone, later_ns: f64) -> Result<f64> {
    let starts_ns = [(-later_ns).max(0.0), later_ns.max(0.0)];
    let duration_ns = (starts_ns[0] + long.duration_ns).max(starts_ns[1] + short.duration_ns);
    let both = run(
        solver,
        &[(&long.lines, starts_ns[0]), (&short.lines, starts_ns[1])],
        duration_ns,
    )?;
    // With the undriven device taken out, what is left of each gate is what its drive does.
    let energies_ghz = Vec::from_iter(
        solver
            .dressed
            .computational()
            .iter()
            .map(|&state| solver.dressed.energies_ghz[state]),
    );
    let drive_only = |matrix: &Propagator, start_ns: f64, length_ns: f64| {
        matrix.map_with_location(|row, column, element| {
            element
                * (energies_ghz[row] * (start_ns + length_ns) - energies_ghz[column] * start_ns)
                    .phasor()
        })
    };
    let first = drive_only(&long.matrix, starts_ns[0], long.duration_ns);
    let second = drive_only(&short.matrix, starts_ns[1], short.duration_ns);
    let both = drive_only(&both, 0.0, duration_ns);
    // What they leak alone is no harm of this.
    let added = |apart: Propagator| {
        let kept = apart.norm_squared();
        (kept - apart.dotc(&both).norm_sqr() / kept) / 4.0
    };
    Ok(added(&first * &second).min(added(second * first)).max(0.0))
}
