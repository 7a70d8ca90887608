//! The gates that circuits are built from.

use crate::analysis::Footprint;
use crate::chip::{Contents, Texts, pairs, read_texts, surroundings};
use crate::device::{Device, Graph};
use crate::error::{Error, Result, ensure};
use crate::files::PulseText;
use crate::pulse::{Gate, GatePulse, Line};
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

/// Two matrices are the same if no element differs by more than this.
const SAME_ELEMENT: f64 = 1e-6;

/// The gates of a chip, as [`chip`](crate::chip) left them in a folder.
///
/// It keeps what it works out about them, so compile many circuits with one.
pub struct GateSet {
    pub(super) device: Device,
    pub(super) members: Vec<Member>,
    /// The members on each qubit and on each pair, by their rising positions in the device.
    places: HashMap<Vec<usize>, Vec<usize>>,
    pub(super) pairs: BTreeSet<[usize; 2]>,
    /// What two members add to their errors by playing together. The lower number comes first.
    pub(super) harms: Mutex<HashMap<[usize; 2], Harm>>,
    pub(super) warnings: Vec<String>,
}

/// Where a gate takes one qubit's Z: to that of the qubit with this rank, times a sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Passage {
    pub(super) rank: usize,
    pub(super) sign: f64,
}

/// The error that two gates add by playing together, over the ways in which they may overlap.
#[derive(Clone, Copy, Default)]
pub(super) struct Harm {
    pub(super) worst: f64,
    pub(super) mean: f64,
}

/// One pulse of the set.
pub(super) struct Member {
    pub(super) file: String,
    text: PulseText,
    /// Positions in the device.
    pub(super) qubits: Vec<usize>,
    pub(super) matrix: DMatrix<Complex64>,
    /// For each qubit; `None` if the gate lets no Z of it through.
    pub(super) passages: Vec<Option<Passage>>,
    pub(super) missed: bool,
    /// Whether it was designed for the set's device.
    is_current: bool,
    footprint: OnceLock<Footprint>,
    lines: OnceLock<Vec<Line>>,
    pulse: OnceLock<GatePulse>,
}

/// What a cell holds, once `make` has filled it.
fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

fn passages(matrix: &DMatrix<Complex64>) -> Vec<Option<Passage>> {
    let (size, qubits) = (matrix.nrows(), matrix.nrows().ilog2() as usize);
    let z = |rank: usize, sign: f64| {
        let own = |state: usize| {
            if state & size >> (rank + 1) == 0 {
                sign
            } else {
                -sign
            }
        };
        DMatrix::from_fn(size, size, |row, column| {
            Complex64::from(own(row) * f64::from(row == column))
        })
    };
    let passage = |from: usize| {
        let image = matrix * z(from, 1.0) * matrix.adjoint();
        let mut all = (0..qubits).flat_map(|rank| [1.0, -1.0].map(|sign| Passage { rank, sign }));
        all.find(|to| (&image - z(to.rank, to.sign)).camax() < SAME_ELEMENT)
    };
    (0..qubits).map(passage).collect()
}

impl Member {
    pub(super) fn gate(&self) -> Gate {
        self.text.gate
    }

    /// The sign that the gate gives the Z of its qubit with this rank, if that stays with the qubit.
    pub(super) fn keeps(&self, rank: usize) -> Option<f64> {
        (self.passages[rank].filter(|to| to.rank == rank)).map(|to| to.sign)
    }

    /// Whether it leaves that qubit's bit as it is.
    pub(super) fn leaves(&self, rank: usize) -> bool {
        self.keeps(rank) == Some(1.0)
    }

    fn within(&self) -> impl FnOnce(Error) -> Error {
        |error| error.within(format_args!("{:?}", self.file))
    }

    pub(super) fn pulse(&self) -> Result<&GatePulse> {
        cached(&self.pulse, || GatePulse::from_json(&self.text.text)).map_err(self.within())
    }

    pub(super) fn lines(&self) -> Result<&[Line]> {
        Ok(cached(&self.lines, || self.text.lines()).map_err(self.within())?)
    }

    /// From the folder's record of it, or else worked out.
    pub(super) fn footprint(&self) -> Result<&Footprint> {
        cached(&self.footprint, || {
            let (footprint, _) = Footprint::of_stored(self.pulse()?)?;
            Ok(footprint.expect("a member suits circuits"))
        })
    }

    pub(super) fn check_current(&self) -> Result<()> {
        ensure!(
            self.is_current,
            "{:?} was made for another device than the folder's other gates, or for other values of it: \
             run chip on the folder again, with {} among its gates",
            self.file,
            self.gate()
        );
        Ok(())
    }

    pub(super) fn is_current(&self) -> bool {
        self.is_current
    }
}

impl GateSet {
    /// Reads a folder's pulse files. Those of gates that no circuit plays are left out.
    ///
    /// # Errors
    /// [`Error::File`], or [`Error::Input`] if it holds no pulse, or is from a later release.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        Self::from_texts(read_texts(folder)?).map_err(|error| error.within(folder.display()))
    }

    pub(crate) fn from_texts(texts: Texts) -> Result<Self> {
        let Contents {
            device,
            pulses,
            mut warnings,
        } = Contents::new(texts)?;
        let (graph, indices) = (Graph::new(&device), device.indices());
        let (mut members, mut places) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for stored in pulses
            .into_iter()
            .filter(|stored| stored.pulse.gate.suits_circuits())
        {
            let PulseText {
                gate,
                qubits: names,
                ..
            } = &stored.pulse;
            let qubits = names.iter().map(|name| indices.get(name.as_str()).copied());
            let Some(qubits) = qubits
                .collect::<Option<Vec<_>>>()
                .filter(|qubits| 1 << qubits.len() == gate.states())
            else {
                warnings.push(format!(
                    "{:?} is left out: it is for qubits that the folder's device lacks",
                    stored.name
                ));
                continue;
            };
            let matrix = gate.matrix()?;
            places
                .entry(sorted(&qubits))
                .or_default()
                .push(members.len());
            members.push(Member {
                is_current: surroundings(&Graph::new(&stored.pulse.device), names)
                    == surroundings(&graph, names),
                passages: passages(&matrix),
                footprint: stored.footprint.map(OnceLock::from).unwrap_or_default(),
                lines: OnceLock::new(),
                pulse: OnceLock::new(),
                file: stored.name,
                text: stored.pulse,
                missed: (stored.figures).is_some_and(|figures| figures.missed.is_some()),
                qubits,
                matrix,
            });
        }
        Ok(Self {
            pairs: pairs(&graph).into_iter().collect(),
            harms: Mutex::default(),
            device,
            members,
            places,
            warnings,
        })
    }

    /// The device that the gates are for.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The members on these qubits in any order, with those that are for the set's device first.
    pub(super) fn on(&self, qubits: &[usize]) -> Vec<usize> {
        let mut all = self
            .places
            .get(&sorted(qubits))
            .cloned()
            .unwrap_or_default();
        all.sort_by_key(|&member| !self.members[member].is_current);
        all
    }

    /// The member that makes this rotation on a qubit.
    pub(super) fn single(&self, qubit: usize, gate: Gate) -> Option<usize> {
        let operation = gate.operation();
        (self.on(&[qubit]).into_iter())
            .find(|&member| self.members[member].gate().operation() == operation)
    }

    pub(super) fn are_coupled(&self, first: usize, second: usize) -> bool {
        self.pairs.contains(&ordered(first, second))
    }

    pub(super) fn name(&self, mode: usize) -> &str {
        &self.device.modes[mode].name
    }

    /// Such as `cx on "q1" and "q0"`.
    pub(super) fn described(&self, member: usize) -> String {
        let member = &self.members[member];
        let names = member
            .qubits
            .iter()
            .map(|&qubit| format!("{:?}", self.name(qubit)));
        format!(
            "{} on {}",
            member.gate(),
            Vec::from_iter(names).join(" and ")
        )
    }
}

/// The key of a pair, whichever is named first.
pub(super) fn ordered(first: usize, second: usize) -> [usize; 2] {
    [first.min(second), first.max(second)]
}

fn sorted(qubits: &[usize]) -> Vec<usize> {
    let mut sorted = qubits.to_vec();
    sorted.sort_unstable();
    sorted
}

impl fmt::Debug for GateSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files = self.members.iter().map(|member| &member.file);
        f.debug_list().entries(files).finish()
    }
}
