//! The recipe: all that a controller needs to rebuild one gate. `docs/recipe.md` lays out its bytes.

mod read;
mod refusal;
mod size;
mod wiring;

pub(crate) use read::{Malformed, Packed, Reader, sound};
pub use refusal::Refusal;
pub(crate) use wiring::Wiring;

use crate::{MAX_KNOTS, MAX_MODES, MAX_TERMS, Operation, Qubits, Real, State, Target};
use heapless::Vec;

/// A transmon as the device's file gives it: bare, or dressed if the file says so.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Transmon {
    /// The 0–1 frequency.
    pub frequency_ghz: f64,
    /// The 1–2 frequency less the 0–1 frequency.
    pub anharmonicity_ghz: f64,
}

/// One of the pulse's two ramps.
#[derive(Clone, Copy, Debug)]
pub(crate) enum StoredRamp<'a> {
    HalfCosine,
    /// The roots of the weights at the positions. If `swept`, they multiply those of a fresh FAQUAD sweep.
    Table {
        swept: bool,
        smoothing: f32,
        positions: Packed<'a>,
        roots: Packed<'a>,
    },
}

impl StoredRamp<'_> {
    pub(crate) fn is_swept(&self) -> bool {
        matches!(self, Self::Table { swept: true, .. })
    }
}

/// One line's pulse for the undrifted device.
#[derive(Clone, Debug)]
pub(crate) struct Design<'a> {
    pub(crate) carrier_ghz: f64,
    /// The duration, the rise time, and the chirp's start and length.
    pub(crate) times_ns: [f32; 4],
    /// The idle amplitude, the ramp's amplitude, the ceiling and the chirp's span.
    pub(crate) levels_ghz: [f32; 4],
    pub(crate) terms: [Packed<'a>; 4],
    pub(crate) ramps: [StoredRamp<'a>; 2],
}

/// Dressed states, and how they move with the device.
#[derive(Clone, Debug)]
pub(crate) struct Model<'a> {
    /// Whether the parameters are those that spectroscopy measures.
    pub(crate) dressed: bool,
    pub(crate) qubits: Vec<usize, 2>,
    pub(crate) states: Vec<State, { Recipe::MAX_STATES }>,
    /// An `f32` for each state: its energy less one carrier photon per quantum.
    pub(crate) energies: Reader<'a>,
    pub(crate) shifts: Packed<'a>,
    pub(crate) drive: Packed<'a>,
    /// For each parameter, a row of the Hamiltonian's slopes and a row of the drive's.
    pub(crate) slopes: Reader<'a>,
}

/// How finely to solve.
#[derive(Clone, Debug)]
pub(crate) struct Numerics {
    pub(crate) step_ns: f32,
    pub(crate) tolerance: f32,
    pub(crate) weight_floor: f32,
    pub(crate) intervals: u8,
    /// The ramps are shaped in this many of the first states.
    pub(crate) ramp_states: u8,
}

/// What the model gives for the undrifted pulse, less what is true.
#[derive(Clone, Debug)]
pub(crate) struct Offsets<'a> {
    /// The ZZ that an idle drive is tuned to, if it is tuned.
    pub(crate) zz_ghz: Option<f32>,
    /// Before the pulse for each qubit, then after it.
    pub(crate) z_turns: [f32; 4],
    /// For each computational state, the site that fixes the phase of its defect.
    pub(crate) anchors: &'a [u8],
    pub(crate) defect: Packed<'a>,
}

/// How to re-trim.
#[derive(Clone, Debug)]
pub(crate) struct Trim<'a> {
    pub(crate) limit: f32,
    /// The error that is left when the model sees none.
    pub(crate) floor: f32,
    pub(crate) goal: f32,
    pub(crate) damping: f32,
    /// After this many propagations, any pulse within the limit will do.
    pub(crate) effort: u8,
    /// How many of the first terms of each list are trimmed.
    pub(crate) counts: &'a [u8],
    pub(crate) units: Packed<'a>,
    /// A row for each scaled drift, then one for each product of two.
    pub(crate) predictor: Reader<'a>,
    /// The defect's components that the Jacobian covers.
    pub(crate) components: &'a [[u8; 2]],
    /// For each of them a row of slopes, then that row's change with each mode's frequency.
    pub(crate) jacobian: Reader<'a>,
}

/// A checked view of a recipe's bytes, which `chirpgate export --format recipe` writes.
///
/// This is all that a controller has to do:
///
/// ```
/// use chirpgate_core::*;
///
/// # let bytes = include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"),
/// #     "/tests/fixtures/x-v1.recipe"));
/// let recipe = Recipe::parse(bytes)?;
///
/// // The qubit was designed for at 5 GHz, and has drifted by 3 MHz.
/// let device = [Transmon { frequency_ghz: 5.003, anharmonicity_ghz: -0.151 }];
/// let mut storage = [0f32; Recipe::WORKSPACE];
/// let gate = recipe.regenerate(&device, &mut Arena::new(&mut storage), &mut || ())?;
/// assert!(gate.error_bound <= 1e-5);
///
/// // 2.4 GSa/s into a mixer at 4.9 GHz, with full scale at 250 MHz of drive.
/// let mut segments = [Segment::EMPTY; 64];
/// let waveform = Waveform::compile(&gate.pulse, &Dac::new(2.4, 4.9, 0.25), &mut segments)?;
///
/// // From here on there are only integers. One oscillator serves a drive line for good.
/// let mut oscillator = Oscillator::default();
/// let mut playing = oscillator.play(waveform);
/// let mut block = [[0i16; 2]; 32];
/// let mut played = 0;
/// while let count @ 1.. = playing.fill(&mut block) {
///     played += count; // Hand `block[..count]` to the DAC.
/// }
/// assert_eq!(played, 48);
/// # Ok::<(), Refusal>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recipe<'a> {
    pub(crate) target: Target,
    nominal: Vec<Transmon, MAX_MODES>,
    ranges: Vec<Transmon, MAX_MODES>,
    /// How far the carrier follows each mode's frequency.
    pub(crate) follow: [f32; MAX_MODES],
    pub(crate) design: Design<'a>,
    pub(crate) model: Model<'a>,
    pub(crate) numerics: Numerics,
    pub(crate) offsets: Offsets<'a>,
    pub(crate) trim: Trim<'a>,
    /// `None` in format 1.
    pub(crate) wiring: Option<Wiring<'a>>,
    /// What format 3 ends with, which only a [`DriftTracker`](crate::DriftTracker) reads.
    pub(crate) course: Option<Reader<'a>>,
}

impl<'a> Recipe<'a> {
    /// The first four bytes.
    pub const MAGIC: [u8; 4] = *b"CGRC";
    /// The format version of a gate on one line that only scales its waveform, which every release reads.
    pub const VERSION: u16 = 1;
    /// The format version of any other gate.
    pub const WIRED_VERSION: u16 = 2;
    /// The format version of either with the experiments that track its drift. This release reads all three.
    pub const TRACKING_VERSION: u16 = 3;
    /// The most dressed states.
    pub const MAX_STATES: usize = 56;
    /// An arena of this many numbers serves every recipe that `chirpgate` writes. Most need fewer: see
    /// [`workspace`](Self::workspace).
    pub const WORKSPACE: usize = 8960;

    /// The CRC-32 (that of zlib and Ethernet) that ends a recipe.
    pub fn checksum(bytes: &[u8]) -> u32 {
        static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
        CRC.checksum(bytes)
    }

    /// Checks the header, the checksum and the layout.
    ///
    /// # Errors
    /// - [`Refusal::Length`] or [`Refusal::Corrupt`] if the bytes were cut, padded or damaged on
    ///   their way: send them again.
    /// - [`Refusal::Version`] for a format that this release does not read: update the controller,
    ///   or export an older format.
    /// - [`Refusal::Malformed`] if they are no recipe, or a field is out of range: export it again.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Refusal> {
        let (body, checksum) = bytes
            .split_last_chunk()
            .filter(|_| bytes.len() >= 12)
            .ok_or(Refusal::Length)?;
        let mut reader = Reader(body);
        sound(reader.bytes(4)? == Self::MAGIC)?;
        match (reader.u16()?, reader.u16()?) {
            (_, length) if usize::from(length) != bytes.len() => Err(Refusal::Length),
            _ if Self::checksum(body) != u32::from_le_bytes(*checksum) => Err(Refusal::Corrupt),
            (version @ Self::VERSION..=Self::TRACKING_VERSION, _) => {
                Ok(Self::read(&mut reader, version)?)
            }
            (version, _) => Err(Refusal::Version(version)),
        }
    }

    /// The device that the gate was designed for.
    pub fn nominal(&self) -> &[Transmon] {
        &self.nominal
    }

    /// How far each parameter may drift, either way.
    pub fn ranges(&self) -> &[Transmon] {
        &self.ranges
    }

    /// The largest gate error that regeneration accepts.
    pub fn error_limit(&self) -> f32 {
        self.trim.limit
    }

    /// No line of a regenerated gate has a larger amplitude, so a DAC's full scale of this much is never
    /// exceeded. A line whose gain has fallen needs this much over its gain.
    pub fn ceiling_ghz(&self) -> f32 {
        let ceilings = self.designs().map(|design| design.levels_ghz[2]);
        ceilings.fold(0.0, Real::at_least)
    }

    /// How many qubits have Z corrections: 1 or 2.
    pub fn qubits(&self) -> usize {
        self.model.qubits.len()
    }

    /// The gate's length, which no drift changes.
    pub fn duration_ns(&self) -> f32 {
        self.design.times_ns[0]
    }

    /// The first line's carrier on the undrifted device.
    pub fn carrier_ghz(&self) -> f64 {
        self.design.carrier_ghz
    }

    fn read(reader: &mut Reader<'a>, version: u16) -> Result<Self, Malformed> {
        let has_course = version == Self::TRACKING_VERSION;
        let wired = version == Self::WIRED_VERSION || (has_course && reader.u8()? != 0);
        let target = read_target(reader)?;
        let modes = usize::from(reader.u8()?);
        sound((1..=MAX_MODES).contains(&modes))?;
        let (mut nominal, mut ranges, mut follow) = (Vec::new(), Vec::new(), [0.0; MAX_MODES]);
        for follow in &mut follow[..modes] {
            _ = nominal.push(Transmon {
                frequency_ghz: reader.f64()?,
                anharmonicity_ghz: reader.f64()?,
            });
            let [frequency, anharmonicity, share] = reader.f32s()?;
            sound(frequency > 0.0 && anharmonicity > 0.0)?;
            _ = ranges.push(Transmon {
                frequency_ghz: frequency.into(),
                anharmonicity_ghz: anharmonicity.into(),
            });
            *follow = share;
        }
        let design = Design::read(reader)?;
        let mut model = Model::read(reader, modes)?;
        let [step_ns, tolerance, weight_floor] = reader.f32s()?;
        let numerics = Numerics {
            step_ns,
            tolerance,
            weight_floor,
            intervals: reader.u8()?,
            ramp_states: reader.u8()?,
        };
        let (tuned, [zz_ghz], z_turns) = (reader.u8()? != 0, reader.f32s()?, reader.f32s()?);
        let offsets = Offsets {
            zz_ghz: tuned.then_some(zz_ghz),
            z_turns,
            anchors: reader.bytes(4)?,
            defect: reader.row()?,
        };
        let trim = Trim::read(reader, modes)?;
        let duration_ns = design.times_ns[0];
        sound(
            step_ns > 0.0
                && duration_ns.is_normal()
                && duration_ns > 0.0
                && step_ns * 1e5 >= duration_ns,
        )?;
        let mut wiring = None;
        if wired {
            if reader.u8()? != 0 {
                model.qubits.reverse();
            }
            let read = wiring.insert(Wiring::read(reader, step_ns.min(duration_ns))?);
            let second = read
                .second
                .as_ref()
                .map_or(&design, |second| &second.design);
            let idles =
                tuned || design.idle_amplitude_ghz() != 0.0 || second.idle_amplitude_ghz() != 0.0;
            sound(second.times_ns[0] == duration_ns && !idles)?;
        }
        sound(reader.0.is_empty() != has_course && 1 << model.qubits.len() == target.dimension())?;
        sound(design.has_terms(trim.counts))?;
        Ok(Self {
            target,
            nominal,
            ranges,
            follow,
            design,
            model,
            numerics,
            offsets,
            trim,
            wiring,
            course: has_course.then_some(*reader),
        })
    }
}

fn read_target(reader: &mut Reader<'_>) -> Result<Target, Malformed> {
    let (kind, qubits, turns) = (
        usize::from(reader.u8()?),
        usize::from(reader.u8()?),
        reader.f64()?,
    );
    let operation = match kind {
        0 => Operation::Rx { turns },
        1 => Operation::Hadamard,
        2 => Operation::Rz { turns },
        3 => Operation::ControlledPhase { turns },
        4 => Operation::ControlledX,
        _ => return Err(Malformed),
    };
    let choices = [Qubits::One, Qubits::First, Qubits::Second, Qubits::Both];
    let &qubits = choices.get(qubits).ok_or(Malformed)?;
    Target::new(operation, qubits).map_err(|_| Malformed)
}

impl<'a> Design<'a> {
    fn idle_amplitude_ghz(&self) -> f32 {
        self.levels_ghz[0]
    }

    /// Whether each list has at least as many terms as are to be trimmed.
    fn has_terms(&self, counts: &[u8]) -> bool {
        let mut lists = counts.iter().zip(&self.terms);
        lists.all(|(&count, list)| usize::from(count) <= list.len())
    }

    fn read(reader: &mut Reader<'a>) -> Result<Self, Malformed> {
        let (carrier_ghz, times_ns, levels_ghz) = (reader.f64()?, reader.f32s()?, reader.f32s()?);
        let terms = [reader.row()?, reader.row()?, reader.row()?, reader.row()?];
        sound(terms.iter().all(|list| list.len() <= MAX_TERMS))?;
        let mut ramp = || match reader.u8()? {
            0 => Ok(StoredRamp::HalfCosine),
            kind @ (1 | 2) => {
                let ([smoothing], positions, roots) =
                    (reader.f32s()?, reader.row()?, reader.row()?);
                sound((2..=MAX_KNOTS).contains(&positions.len()))?;
                Ok(StoredRamp::Table {
                    swept: kind == 2,
                    smoothing,
                    positions,
                    roots,
                })
            }
            _ => Err(Malformed),
        };
        Ok(Self {
            carrier_ghz,
            times_ns,
            levels_ghz,
            terms,
            ramps: [ramp()?, ramp()?],
        })
    }
}

impl<'a> Model<'a> {
    fn read(reader: &mut Reader<'a>, modes: usize) -> Result<Self, Malformed> {
        let (dressed, mask, count) = (reader.u8()?, reader.u8()?, usize::from(reader.u8()?));
        sound(
            dressed <= 1
                && mask >> modes == 0
                && mask.count_ones() <= 2
                && count <= Recipe::MAX_STATES,
        )?;
        let mut states = Vec::new();
        for levels in reader.bytes(count * modes)?.chunks_exact(modes) {
            _ = states.push(State::new(levels).map_err(|_| Malformed)?);
        }
        Ok(Self {
            dressed: dressed == 1,
            qubits: (0..modes).filter(|mode| mask >> mode & 1 == 1).collect(),
            states,
            energies: Reader(reader.bytes(4 * count)?),
            shifts: reader.row()?,
            drive: reader.row()?,
            slopes: reader.rows(4 * modes)?,
        })
    }
}

impl<'a> Trim<'a> {
    fn read(reader: &mut Reader<'a>, modes: usize) -> Result<Self, Malformed> {
        let [limit, floor, goal, damping] = reader.f32s()?;
        sound(floor >= 0.0 && damping > 0.0)?;
        let (effort, counts, units) = (reader.u8()?, reader.bytes(4)?, reader.row()?);
        let predictor = reader.rows(modes * (2 * modes + 3))?;
        let count = usize::from(reader.u8()?);
        let (components, jacobian) = (
            reader.bytes(2 * count)?.as_chunks().0,
            reader.rows(count * (1 + modes))?,
        );
        Ok(Self {
            limit,
            floor,
            goal,
            damping,
            effort,
            counts,
            units,
            predictor,
            components,
            jacobian,
        })
    }
}
