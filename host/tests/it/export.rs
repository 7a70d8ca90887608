//! Exports: lengths, limits, sidebands and files. `tests/python` has outside tools read and score them.

use crate::support::{Folder, assert_near, fixture};
use chirpgate::{
    Destination, Device, Error, Export, ExportFacts, ExportRequest, Format, GatePulse, Instrument,
    Job, Method, ModelChoice, Result,
};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use serde_json::{Value, json};
use std::f64::consts::TAU;
use std::process::{Command, Output};
use std::sync::LazyLock;

static X: LazyLock<GatePulse> =
    LazyLock::new(|| GatePulse::from_json(include_str!("../fixtures/v1/x.json")).unwrap());
static CX: LazyLock<GatePulse> = LazyLock::new(|| stored("v2/cx.json"));

fn stored(name: &str) -> GatePulse {
    GatePulse::load(fixture(name)).unwrap()
}

/// A pulse with something in its file changed.
fn edited(pulse: &GatePulse, edit: impl FnOnce(&mut Value)) -> GatePulse {
    let mut file: Value = serde_json::from_str(&pulse.to_json()).unwrap();
    edit(&mut file);
    GatePulse::from_json(&file.to_string()).unwrap()
}

fn format(format: Format) -> ExportRequest {
    ExportRequest::new(Destination::Format(format))
}

fn on(name: &str, change: impl FnOnce(&mut Instrument)) -> ExportRequest {
    let mut instrument = Instrument::named(name).unwrap();
    change(&mut instrument);
    ExportRequest::new(Destination::Instrument(instrument))
}

fn iq(rate_gsps: f64, carrier_ghz: Option<f64>) -> Result<Export> {
    let mut request = ExportRequest::new(Destination::Format(Format::Iq));
    (request.rate_gsps, request.carrier_ghz) = (Some(rate_gsps), carrier_ghz);
    X.export(&request)
}

/// The last two columns of a CSV.
fn samples(export: &Export) -> Vec<Complex64> {
    let sample = |line: &str| {
        let mut cells = line.rsplit(',').map(|cell| cell.parse().ok());
        cells
            .next()?
            .zip(cells.next()?)
            .map(|(q, i)| Complex64::new(i, q))
    };
    str::from_utf8(export.bytes())
        .unwrap()
        .lines()
        .filter_map(sample)
        .collect()
}

#[track_caller]
fn assert_refused(result: Result<Export>, parts: &[&str]) {
    let Err(Error::Input(message)) = result.map(|export| export.facts) else {
        panic!("not refused: {parts:?}")
    };
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{parts:?} expected in: {message}"
    );
}

#[test]
fn every_instrument_gets_a_length_that_it_takes_and_a_good_gate() {
    let lengths = [
        ("keysight-m3202a", 30, 10),
        ("keysight-m5300a", 1, 1),
        ("qblox-qcm", 4, 1),
        ("zurich-hdawg", 32, 16),
        ("zurich-shfsg", 32, 16),
        ("qick", 48, 16),
        ("qm-opx", 16, 4),
    ];
    for (name, least, step) in lengths {
        let export = X.export(&on(name, |_| ())).unwrap();
        let facts = &export.facts;
        assert!(
            facts.samples >= least && facts.samples.is_multiple_of(step),
            "{name}"
        );
        assert!(
            facts.duration_ns > X.figures().duration_ns + facts.delay_ns,
            "{name}"
        );
        assert!(
            facts.converged && facts.gate_error < 1e-6,
            "{name}: {}",
            facts.gate_error
        );
        assert!(
            (facts.bandwidth_mhz / X.bandwidth_mhz().unwrap() - 1.0).abs() < 0.02,
            "{name}"
        );
        assert!(export.warnings.is_empty() && export.missed.is_none());
    }
}

#[test]
fn a_length_off_the_grid_is_padded_and_one_sample_over_the_memory_is_refused() {
    let needed = X
        .export(&on("keysight-m5300a", |_| ()))
        .unwrap()
        .facts
        .samples;
    let padded = samples(
        &X.export(&on("keysight-m5300a", |it| it.step_samples = needed - 1))
            .unwrap(),
    );
    assert_eq!(padded.len(), 2 * (needed - 1));
    assert!(
        padded[needed - 1..]
            .iter()
            .all(|&sample| sample == Complex64::ZERO)
    );

    X.export(&on("keysight-m5300a", |it| it.max_samples = Some(needed)))
        .unwrap();
    assert_refused(
        X.export(&on("keysight-m5300a", |it| {
            it.max_samples = Some(needed - 1)
        })),
        &["memory", "shorter"],
    );
    // The QCM's 16,384 samples are shared by I and Q.
    let mut full = on("qblox-qcm", |it| it.min_samples = 8192);
    (full.model.levels, full.compensate) = (Some(vec![2]), false);
    assert_eq!(X.export(&full).unwrap().facts.samples, 8192);
    assert_refused(
        X.export(&on("qblox-qcm", |it| it.min_samples = 8193)),
        &["8193", "8192"],
    );
}

#[test]
fn a_pulse_with_zero_hold_time_plays_as_it_verifies() {
    let mut file: Value = serde_json::from_str(&X.to_json()).unwrap();
    let shape = &mut file["shape"];
    for (key, value) in [
        ("rise_time_ns", 6.0),
        ("chirp_start_ns", 6.0),
        ("chirp_time_ns", 4.15),
        ("duration_ns", 20.3),
    ] {
        shape[key] = value.into();
    }
    shape["corrections"] = Value::Null;
    file["method"] = serde_json::json!(Method::Staged);
    let pulse = GatePulse::from_json(&file.to_string()).unwrap();
    assert!(pulse.shape().hold_time_ns() < 1e-12);
    let mut request = on("zurich-hdawg", |_| ());
    request.model.levels = Some(vec![6]);
    let own = pulse
        .verify(pulse.task(), &request.model)
        .unwrap()
        .figures
        .gate_error;
    let facts = pulse.export(&request).unwrap().facts;
    assert!(facts.ideal_gate_error == own && (facts.gate_error / own - 1.0).abs() < 1e-3);
}

#[test]
fn a_peak_at_full_scale_is_played_and_one_above_is_refused() {
    let mut request = on("zurich-hdawg", |_| ());
    let peak = X.export(&request).unwrap().facts.peak_amplitude_mhz;
    request.full_scale_mhz = Some(peak);
    let export = X.export(&request).unwrap();
    let largest = samples(&export)
        .iter()
        .map(|sample| sample.norm())
        .fold(0.0, f64::max);
    assert!((0.9999..=1.0 + 1e-9).contains(&largest) && export.facts.gate_error < 1e-6);
    request.full_scale_mhz = Some(0.9999 * peak);
    assert_refused(
        X.export(&request),
        &["clip", &format!("at least {}", peak.ceil())],
    );
    request.destination = Destination::Format(Format::Sigmf);
    request.full_scale_mhz = Some(0.9 * peak);
    assert_refused(X.export(&request), &["clip"]);
}

#[test]
fn one_and_ten_samples_a_nanosecond_are_the_same_waveform_with_the_sideband_on_the_right_side() {
    let (low, high) = X.frequencies_ghz();
    for carrier in [low - 0.05, high + 0.05] {
        let [coarse, fine] = [1.0, 10.0].map(|rate| samples(&iq(rate, Some(carrier)).unwrap()));
        assert!(
            coarse
                .iter()
                .zip(fine.iter().step_by(10))
                .all(|(a, b)| (a - b).norm() < 1e-8)
        );
        let played = [1.0, 10.0].map(|rate| {
            let mut request = on("custom", |_| ());
            (request.rate_gsps, request.carrier_ghz) = (Some(rate), Some(carrier));
            samples(&X.export(&request).unwrap())
        });
        for (samples, rate) in [
            (&coarse, 1.0),
            (&fine, 10.0),
            (&played[0], 1.0),
            (&played[1], 10.0),
        ] {
            let turn: Complex64 = samples
                .windows(2)
                .map(|pair| pair[1] * pair[0].conj())
                .sum();
            assert!((low..high).contains(&(carrier + rate * turn.arg() / TAU)));
        }
    }
}

#[test]
fn compensation_pays_and_a_poor_result_is_never_silent() {
    let mut request = on("qblox-qcm", |it| it.bandwidth_mhz = Some(300.0));
    request.carrier_ghz = Some(X.frequencies_ghz().0 - 0.1);
    let good = X.export(&request).unwrap();
    request.compensate = false;
    let poor = X.export(&request).unwrap();
    assert!(good.facts.gate_error < 2e-5 && poor.facts.gate_error > 20.0 * good.facts.gate_error);
    assert!(
        poor.warnings
            .iter()
            .chain(&poor.missed)
            .any(|text| text.contains("`compensate = false`"))
    );
    assert!(
        X.export(&on("qick", |it| it.bits = 2))
            .unwrap()
            .missed
            .is_some()
    );
}

#[test]
fn what_cannot_be_played_is_refused_with_the_remedy() {
    assert_refused(iq(0.1, None), &["alias", "higher rate"]);
    assert_refused(iq(1.0, Some(4.4)), &["alias", "Use `carrier_ghz = "]);
    assert_refused(iq(2.4e9, None), &["in Sa/s, write 2.4"]);
    assert_refused(iq(f64::NAN, None), &["`rate_gsps`"]);
    assert_refused(iq(2.0, Some(5000.0)), &["in MHz, write 5"]);
    assert_refused(X.export(&on("custom", |_| ())), &["needs `rate_gsps`"]);
    assert_refused(
        X.export(&on("qblox-qcm", |it| it.bandwidth_mhz = Some(25.0))),
        &["blocks the pulse"],
    );
    assert_refused(X.export(&on("qick", |it| it.bits = 17)), &["`bits`"]);
    assert_refused(
        X.export(&on("qick", |it| it.step_samples = 0)),
        &["`step_samples`"],
    );
    let mut request = on("qm-opx", |_| ());
    request.rate_gsps = Some(2.0);
    assert_refused(X.export(&request), &["plays at 1 GSa/s"]);
    request.entry = true;
    assert_refused(X.export(&request), &["no ramp"]);
}

#[test]
fn a_recipe_is_one_that_the_core_reads() {
    let mut request = ExportRequest::new(Destination::Format("recipe".parse().unwrap()));
    let export = X.export(&request).unwrap();
    assert!(chirpgate_core::Recipe::parse(export.bytes()).is_ok());
    assert_eq!(
        (export.facts.samples, &export.facts.z_after_rad),
        (0, &X.figures().z_after_rad)
    );
    request.rate_gsps = Some(1.0);
    assert_refused(X.export(&request), &["leave out `rate_gsps`"]);
}

#[test]
fn the_facts_keep_every_key_of_version_1() {
    fn assert_within(old: &Value, new: &Value) {
        assert_eq!(
            std::mem::discriminant(old),
            std::mem::discriminant(new),
            "{old} became {new}"
        );
        old.as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| assert_within(value, &new[key]));
    }
    let old = serde_json::from_str(include_str!("../fixtures/export-v1.meta.json")).unwrap();
    assert_within(
        &old,
        &serde_json::json!(X.export(&on("qick", |_| ())).unwrap().facts),
    );
}

#[test]
fn a_failed_export_leaves_every_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let run = |arguments: &str| -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_chirpgate"));
        command
            .current_dir(folder.path())
            .arg("export")
            .args(arguments.split(' '))
            .output()
            .unwrap()
    };
    X.save(path("x.json")).unwrap();
    X.save(path("old.meta.json")).unwrap();
    std::fs::create_dir(path("old.sigmf-meta")).unwrap();
    let kept = ["old", "old.sigmf-data"];
    kept.iter()
        .for_each(|name| std::fs::write(path(name), "kept").unwrap());
    for arguments in [
        "x.json --format sigmf -o old",
        "x.json --instrument qick --full-scale 10 -o old",
        "x.json --format iq --bits 8 -o old",
        "x.json --format iq --instrument qick -o old",
        "old.meta.json --format iq -o old",
        "x.json --instrument qblox-qcm -o x.json",
    ] {
        assert_eq!(run(arguments).status.code(), Some(2), "{arguments}");
        assert!(
            kept.iter()
                .all(|name| std::fs::read(path(name)).unwrap() == b"kept"),
            "{arguments}"
        );
        assert_eq!(
            std::fs::read_dir(folder.path()).unwrap().count(),
            5,
            "{arguments}"
        );
    }
    assert!(
        ["x.json", "old.meta.json"]
            .iter()
            .all(|name| GatePulse::load(path(name)).is_ok())
    );

    let text =
        String::from_utf8(run("x.json --instrument keysight-m5300a -o new.csv").stdout).unwrap();
    for part in [
        "set with --carrier",
        "set yours with --full-scale",
        "about 800 MHz",
        "new.csv.meta.json",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

/// The rows of a CSV, below any header.
fn rows(bytes: &[u8]) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().ok()).collect();
    str::from_utf8(bytes)
        .unwrap()
        .lines()
        .filter_map(row)
        .collect()
}

fn header(export: &Export) -> &str {
    str::from_utf8(export.bytes())
        .unwrap()
        .lines()
        .next()
        .unwrap()
}

/// Each line's I + iQ in MHz, from an `iq` file or from an instrument's files of columns.
fn lines_mhz(export: &Export) -> Vec<Vec<Complex64>> {
    let line = |(line, drive): (usize, &chirpgate::ExportedDrive)| {
        let (file, column) = match export.facts.instrument {
            Some(_) => (line, 0),
            None => (0, 1 + 2 * line),
        };
        let sample = |row: &Vec<f64>| {
            Complex64::new(row[column], row[column + 1]) * drive.full_scale_mhz.unwrap_or(1.0)
        };
        rows(&export.sample_files()[file])
            .iter()
            .map(sample)
            .collect()
    };
    export.facts.drives.iter().enumerate().map(line).collect()
}

/// Two coupled Kerr transmons of dressed parameters, solved with none of the library's code.
struct Pair {
    names: [String; 2],
    energies_ghz: DVector<f64>,
    /// Each transmon's a + a†, between the dressed states.
    charges: [DMatrix<f64>; 2],
}

impl Pair {
    const LEVELS: usize = 5;
    const STATES: usize = Self::LEVELS * Self::LEVELS;
    /// How far one quantum of each transmon moves a state's index.
    const STRIDES: [usize; 2] = [Self::LEVELS, 1];

    /// Moves the bare levels 1 and 2 of each transmon until the dressed ones are the device's.
    fn new(device: &Device) -> Self {
        let wanted = [0, 1].map(|k| {
            let mode = &device.modes[k];
            [
                mode.frequency_ghz,
                2.0 * mode.frequency_ghz + 1e-3 * mode.anharmonicity_mhz,
            ]
        });
        let mut bare = wanted;
        for _ in 0..10 {
            let found = Self::with_levels(device, bare).energies_ghz;
            for (mode, level) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                bare[mode][level] += wanted[mode][level] - found[(level + 1) * Self::STRIDES[mode]];
            }
        }
        Self::with_levels(device, bare)
    }

    fn with_levels(device: &Device, bare_ghz: [[f64; 2]; 2]) -> Self {
        let square = |element: &dyn Fn(usize, usize) -> f64| {
            DMatrix::from_fn(Self::LEVELS, Self::LEVELS, element)
        };
        let ladder = |[first, second]: [f64; 2]| {
            let energy = |n: f64| n * first + 0.5 * n * (n - 1.0) * (second - 2.0 * first);
            square(&|j, k| if j == k { energy(j as f64) } else { 0.0 })
        };
        let one = DMatrix::identity(Self::LEVELS, Self::LEVELS);
        let charge = square(&|j, k| {
            if j.abs_diff(k) == 1 {
                (j.max(k) as f64).sqrt()
            } else {
                0.0
            }
        });
        let hamiltonian = ladder(bare_ghz[0]).kronecker(&one)
            + one.kronecker(&ladder(bare_ghz[1]))
            + charge.kronecker(&charge) * (1e-3 * device.couplings[0].strength_mhz);
        let eigen = hamiltonian.try_symmetric_eigen(1e-18, 0).unwrap();
        let nearest = |state: usize| eigen.eigenvectors.row(state).transpose().iamax();
        let vectors = DMatrix::from_fn(Self::STATES, Self::STATES, |row, state| {
            let vector = eigen.eigenvectors.column(nearest(state));
            vector[row] * vector[state].signum()
        });
        let energy = |state: usize| eigen.eigenvalues[nearest(state)];
        Self {
            names: [0, 1].map(|k| device.modes[k].name.clone()),
            energies_ghz: DVector::from_fn(Self::STATES, |state, _| energy(state) - energy(0)),
            charges: [charge.kronecker(&one), one.kronecker(&charge)]
                .map(|charge| vectors.tr_mul(&charge) * &vectors),
        }
    }

    fn place(&self, name: &str) -> usize {
        self.names.iter().position(|known| known == name).unwrap()
    }

    /// The field on each transmon in GHz. Straight lines join the samples.
    fn fields_ghz(
        &self,
        facts: &ExportFacts,
        lines_mhz: &[Vec<Complex64>],
        time_ns: f64,
    ) -> [f64; 2] {
        let position = time_ns * facts.rate_gsps;
        let mut fields = [0.0; 2];
        for (line, drive) in lines_mhz.iter().zip(&facts.drives) {
            let sample = |ahead: usize| {
                line.get(position as usize + ahead)
                    .copied()
                    .unwrap_or_default()
            };
            let envelope = sample(0) + (sample(1) - sample(0)) * position.fract();
            fields[self.place(&drive.mode)] =
                1e-3 * (envelope * Complex64::cis(TAU * drive.carrier_ghz * time_ns)).re;
        }
        fields
    }

    /// The propagator from some dressed states to all, in the frame of their energies. Kicks by the
    /// drive take turns with the undriven evolution, in the basis in which the charges are diagonal.
    fn propagate(
        &self,
        facts: &ExportFacts,
        lines_mhz: &[Vec<Complex64>],
        starts: [usize; 4],
    ) -> DMatrix<Complex64> {
        let steps = (facts.duration_ns / 0.002).ceil();
        let step_ns = facts.duration_ns / steps;
        // The two charges commute, and no two states have the same value of this mixture.
        let mixture = &self.charges[0] + &self.charges[1] * 0.123;
        let basis = mixture.symmetric_eigen().eigenvectors;
        let charges = self
            .charges
            .each_ref()
            .map(|charge| (basis.tr_mul(charge) * &basis).diagonal());
        let basis = basis.map(Complex64::from);
        let undriven = |time_ns: f64| {
            DMatrix::from_diagonal(
                &self
                    .energies_ghz
                    .map(|energy| Complex64::cis(-TAU * energy * time_ns)),
            )
        };
        let between_kicks = basis.tr_mul(&undriven(step_ns)) * &basis;

        let mut states = basis
            .tr_mul(&undriven(-0.5 * step_ns))
            .select_columns(&starts);
        for step in 0..steps as u32 {
            states = &between_kicks * states;
            let [first, second] =
                self.fields_ghz(facts, lines_mhz, (f64::from(step) + 0.5) * step_ns);
            for (k, mut row) in states.row_iter_mut().enumerate() {
                row *= Complex64::cis(
                    -TAU * step_ns * (first * charges[0][k] + second * charges[1][k]),
                );
            }
        }
        undriven(0.5 * step_ns - facts.duration_ns) * basis * states
    }

    /// The error as a CNOT, with the qubits and the Z corrections that the facts state.
    fn cx_error(&self, facts: &ExportFacts, lines_mhz: &[Vec<Complex64>]) -> f64 {
        let [control, target] = [0, 1].map(|k| Self::STRIDES[self.place(&facts.qubits[k])]);
        let computational = [0, target, control, control + target];
        let states = self.propagate(facts, lines_mhz, computational);

        // In the qubits' own frames, |11⟩ keeps its ZZ phase.
        let energies = &self.energies_ghz;
        let zz_rad = TAU
            * facts.duration_ns
            * (energies[control + target] - energies[control] - energies[target]);
        let angle = |angles: &[f64], bits: usize| {
            angles[0] * (bits / 2) as f64 + angles[1] * (bits % 2) as f64
        };
        let gate = DMatrix::from_fn(4, 4, |to, from| {
            let turned = angle(&facts.z_before_rad, from) + angle(&facts.z_after_rad, to)
                - if to == 3 { zz_rad } else { 0.0 };
            states[(computational[to], from)] * Complex64::cis(turned)
        });
        let overlap = gate[(0, 0)] + gate[(1, 1)] + gate[(2, 3)] + gate[(3, 2)];
        1.0 - (gate.norm_squared() + overlap.norm_sqr()) / 20.0
    }
}

#[test]
fn both_lines_read_back_give_the_printed_error_and_one_dropped_or_mirrored_does_not() {
    let pair = Pair::new(CX.task().device());
    let mut request = format(Format::Iq);
    // Off the pulse's own frequency, so that a mirrored line is another waveform whatever its phase.
    request.carriers_ghz = vec![4.83, 4.85];
    let export = CX.export(&request).unwrap();
    assert_eq!(header(&export), "t_ns,i1_mhz,q1_mhz,i2_mhz,q2_mhz");
    let facts = &export.facts;
    let lines = lines_mhz(&export);
    assert_near(
        pair.cx_error(facts, &lines),
        facts.gate_error,
        2e-7 + 0.02 * facts.gate_error,
    );

    let faults: [fn(Complex64) -> Complex64; 2] = [|_| Complex64::ZERO, |sample| sample.conj()];
    for (line, fault) in [0, 1]
        .into_iter()
        .flat_map(|line| faults.map(|fault| (line, fault)))
    {
        let mut wrong = lines.clone();
        wrong[line] = lines[line].iter().copied().map(fault).collect();
        assert!(pair.cx_error(facts, &wrong) > 10.0 * facts.gate_error + 1e-3);
    }
}

#[test]
fn an_instruments_files_read_back_together_give_the_printed_error() {
    // The control is the second mode here, and the lines are listed the other way round.
    let pulse = edited(&CX, |file| {
        file["device"]["mode"].as_array_mut().unwrap().reverse();
        file["drives"].as_array_mut().unwrap().reverse();
    });
    let mut request = on("keysight-m5300a", |it| it.step_samples = 64);
    request.full_scales_mhz = (pulse.drive_settings().iter())
        .map(|line| 2.0 * line.peak_amplitude_mhz.ceil())
        .collect();
    let export = pulse.export(&request).unwrap();
    let facts = &export.facts;
    let lines = lines_mhz(&export);
    assert_eq!(facts.qubits, ["q0", "q1"]);
    assert_eq!(facts.drives[0].carrier_ghz, facts.drives[1].carrier_ghz);
    assert!(lines.len() == 2 && lines.iter().all(|line| line.len() == facts.samples));
    assert!(facts.converged && export.missed.is_none() && export.warnings.is_empty());
    let error = Pair::new(pulse.task().device()).cx_error(facts, &lines);
    assert_near(error, facts.gate_error, 2e-7 + 0.02 * facts.gate_error);
}

#[test]
fn controls_carry_every_start_phase_in_columns_that_no_reader_of_three_takes() {
    let controls = CX.export(&format(Format::Controls)).unwrap();
    assert_eq!(
        header(&controls),
        "t_ns,amplitude1_mhz,frequency1_ghz,phase1_rad,amplitude2_mhz,frequency2_ghz,phase2_rad"
    );
    let table = rows(controls.bytes());
    let mut request = format(Format::Iq);
    request.rate_gsps = Some(controls.facts.rate_gsps);
    let iq = CX.export(&request).unwrap();
    for (line, samples) in lines_mhz(&iq).iter().enumerate() {
        let mut phase_rad = table[0][3 + 3 * line];
        for (pair, sample) in table.windows(2).zip(&samples[1..]) {
            let mean_ghz = 0.5 * (pair[0][2 + 3 * line] + pair[1][2 + 3 * line]);
            phase_rad += TAU * (mean_ghz - iq.facts.carrier_ghz) * (pair[1][0] - pair[0][0]);
            assert!(
                (Complex64::from_polar(pair[1][1 + 3 * line], phase_rad) - sample).norm() < 1e-2
            );
        }
    }

    let turned = edited(&stored("v2/x-fluxonium.json"), |file| {
        file["drives"][0]["phase_turns"] = json!(0.25)
    });
    let alone = turned.export(&format(Format::Controls)).unwrap();
    assert_eq!(
        header(&alone),
        "t_ns,amplitude1_mhz,frequency1_ghz,phase1_rad"
    );
    for export in [alone, controls] {
        assert!(
            chirpgate::ControlTable::from_csv(str::from_utf8(export.bytes()).unwrap()).is_err()
        );
    }
}

#[test]
fn lines_far_apart_get_their_own_carriers_and_a_refusal_names_the_line() {
    let apart = edited(&CX, |file| {
        file["drives"][1]["shape"]["carrier_ghz"] = json!(6.5)
    });
    let export = apart.export(&format(Format::Sigmf)).unwrap();
    let [first, second] = &export.facts.drives[..] else {
        panic!("not two lines")
    };
    assert!(first.carrier_ghz < 5.0 && second.carrier_ghz > 6.4);
    assert_eq!(first.full_scale_mhz, second.full_scale_mhz);
    assert!(
        export
            .warnings
            .iter()
            .any(|text| text.contains("SigMF has one frequency"))
    );
    // The file's stored error is no longer the pulse's, and is not passed on.
    assert!(export.facts.gate_error > 10.0 * CX.figures().gate_error && export.missed.is_some());

    let line = format!("the line of {:?}", second.mode);
    let mut request = on("qblox-qcm", |_| ());
    request.carrier_ghz = Some(first.carrier_ghz);
    assert_refused(
        apart.export(&request),
        &[&line, "alias", "Use `carrier_ghz = 4.8", ",6."],
    );
    request.carriers_ghz = vec![4.8, 6.5];
    assert_refused(apart.export(&request), &["both for all lines and for each"]);
    request.carrier_ghz = None;
    request.full_scales_mhz = vec![100.0; 3];
    assert_refused(apart.export(&request), &["`full_scale_mhz` has 3 values"]);
    let mut request = format(Format::Sigmf);
    request.full_scales_mhz = vec![1.0, 1000.0];
    assert_refused(
        CX.export(&request),
        &[&format!("the line of {:?}", first.mode), "clip"],
    );
}

#[test]
fn an_instruments_files_are_numbered_and_written_all_or_none() {
    let folder = Folder::new()
        .with("cx.json", CX.to_json())
        .with("out_1.csv", "kept");
    let command = "export cx.json --instrument keysight-m3202a --levels 3,3 --carrier 4.8 --full-scale 400,50";
    std::fs::create_dir(folder.path("out_2.csv")).unwrap();
    folder.run(&format!("{command} -o out.csv"), 2);
    folder.run(&format!("{command} -o /dev/null"), 2);
    assert!(folder.read("out_1.csv") == "kept" && !folder.path("out.csv.meta.json").exists());

    std::fs::remove_dir(folder.path("out_2.csv")).unwrap();
    let printed = folder.run(&format!("{command} -o out.csv"), 0);
    assert_eq!(
        printed["files"],
        json!(["out_1.csv", "out_2.csv", "out.csv.meta.json"])
    );

    let mut request = on("keysight-m3202a", |_| ());
    request.model.levels = Some(vec![3, 3]);
    request.carrier_ghz = Some(4.8);
    request.full_scales_mhz = vec![400.0, 50.0];
    let export = CX.export(&request).unwrap();
    assert_eq!(
        printed,
        serde_json::from_str::<Value>(&export.to_json(Some("out.csv".as_ref()))).unwrap()
    );
    assert_eq!(
        folder.read("out_2.csv").as_bytes(),
        export.sample_files()[1]
    );
    assert_eq!(printed["drives"][1]["full_scale_mhz"], 50.0);
}

#[test]
fn both_lines_are_trimmed_together_against_the_paddings_zz() {
    let pulse = stored("v2/cz-fluxonium.json");
    let mut request = on("keysight-m3202a", |it| {
        it.min_samples = pulse.figures().duration_ns as usize + 50
    });
    request.model.levels = Some(vec![5, 5]);
    let trimmed = pulse.export(&request).unwrap().facts;
    request.compensate = false;
    let plain = pulse.export(&request).unwrap().facts;
    assert!(
        trimmed.drives.len() == 2
            && trimmed.trimmed
            && trimmed.gate_error < 0.01 * plain.gate_error,
        "{trimmed:?} {plain:?}"
    );
}

#[test]
fn the_facts_name_the_gates_own_modes_on_a_larger_chip() {
    let pulse = stored("v2/cx-five-qubits.json");
    let facts = pulse.export(&format(Format::Npy)).unwrap().facts;
    assert_eq!(facts.qubits, ["q1", "q2"]);
    assert_eq!(facts.neighbourhood.unwrap(), ["q0", "q1", "q2", "q3"]);
    let modes: Vec<&str> = facts.drives.iter().map(|drive| &*drive.mode).collect();
    assert_eq!(modes, pulse.task().drives());
    assert_near(
        facts.gate_error,
        pulse.figures().gate_error,
        2e-8 + 0.01 * facts.gate_error,
    );

    // Here a mode's place in the neighbourhood is not its place in the device.
    let far = edited(&X, |file| {
        file["device"] = json!(pulse.task().device());
        file["qubit"] = json!("q4");
        file["verified"]["levels"] = json!([5, 5]);
    });
    let facts = far.export(&format(Format::Iq)).unwrap().facts;
    assert!(facts.driven_mode == "q4" && facts.qubits == ["q4"]);
}

#[test]
fn a_fluxoniums_samples_keep_its_error() {
    for name in ["v2/x-fluxonium.json", "v2/cz-fluxonium.json"] {
        let pulse = stored(name);
        let own = pulse.figures().gate_error;
        let plain = pulse.export(&format(Format::Iq)).unwrap().facts;
        assert_near(plain.gate_error, own, 2e-8 + 0.01 * own);
        let played = pulse.export(&on("keysight-m5300a", |_| ())).unwrap().facts;
        assert!(
            played.converged && played.gate_error < 2.0 * own + 2e-5,
            "{name}"
        );
    }
}

/// Less than two cycles of 18 MHz on a heavy fluxonium. Its edges are sharp, so an instrument delays it.
fn slow_pulse() -> GatePulse {
    edited(&stored("v2/x-fluxonium.json"), |file| {
        let circuit = json!({ "ej_ghz": 3.4, "ec_ghz": 0.5, "el_ghz": 0.15, "flux": 0.5 });
        for (key, value) in circuit.as_object().unwrap() {
            file["device"]["mode"][0][key] = value.clone();
        }
        file["drives"][0]["phase_turns"] = json!(0.35);
        file["drives"][0]["shape"] = json!({
            "carrier_ghz": 0.018, "duration_ns": 80.0, "idle_amplitude_ghz": 0.0, "amplitude_ghz": 0.0066,
            "rise_time_ns": 5.0, "chirp_span_ghz": 0.0, "chirp_start_ns": 5.0, "chirp_time_ns": 0.0,
            "corrections": null, "rise": { "kind": "half-cosine" }, "chirp": { "kind": "half-cosine" },
        });
    })
}

#[test]
fn a_pulse_that_is_wider_than_its_carrier_is_high_is_played_in_phase_and_warned_of() {
    let pulse = slow_pulse();
    let own = (pulse
        .verify(pulse.task(), &ModelChoice::default())
        .unwrap()
        .figures)
        .gate_error;
    let export = pulse.export(&on("qblox-qcm", |_| ())).unwrap();
    assert!(export.facts.delay_ns > 0.0);
    assert_near(export.facts.gate_error, own, 1e-3 * own);
    for words in ["folds over at zero", "the carrier's phase is zero"] {
        assert!(
            export.warnings.iter().any(|text| text.contains(words)),
            "{words}"
        );
    }

    // The field is the pulse's own at any carrier.
    let mut request = format(Format::Iq);
    request.carrier_ghz = Some(0.01);
    for row in rows(pulse.export(&request).unwrap().bytes()) {
        let field_mhz = (Complex64::new(row[1], row[2]) * Complex64::cis(TAU * 0.01 * row[0])).re;
        if (5.0..75.0).contains(&row[0]) {
            assert_near(field_mhz, 6.6 * (TAU * (0.018 * row[0] + 0.35)).cos(), 1e-7);
        }
    }
    request.carrier_ghz = Some(0.005);
    assert_refused(pulse.export(&request), &["`carrier_ghz`"]);
}

#[test]
fn an_always_on_gates_ramp_leads_to_its_start_phase() {
    let released = stored("v1/cz-always-on.json");
    let pulse = edited(&released, |file| {
        let task = released.task();
        let file = file.as_object_mut().unwrap();
        let line =
            json!({ "mode": task.drives()[0], "phase_turns": 0.3, "shape": file.remove("shape") });
        file.remove("qubit");
        file.insert("format_version".into(), json!(2));
        file.insert("qubits".into(), json!(task.qubits()));
        file.insert("drives".into(), json!([line]));
    });
    let mut request = format(Format::Iq);
    let gate = pulse.export(&request).unwrap();
    let shift_rad = |export: &Export| export.facts.idle.as_ref().unwrap().phase_shift_rad;
    assert_near(
        shift_rad(&gate),
        shift_rad(&released.export(&request).unwrap()),
        1e-9,
    );
    request.entry = true;
    let handed_over = *samples(&pulse.export(&request).unwrap()).last().unwrap();
    assert!((handed_over - samples(&gate)[0]).norm() < 1e-6);
    assert_near(handed_over.arg(), 0.3 * TAU, 1e-6);
}

#[test]
fn an_export_tells_of_its_progress_and_can_be_cancelled() {
    let job = Job::new();
    let handle = job.clone();
    let job = job.with_progress(move |_, _, _| handle.cancel());
    let request = on("qblox-qcm", |_| ());
    let stopped = job.run(|| {
        assert!(matches!(CX.export(&request), Err(Error::Cancelled)));
        Ok(())
    });
    assert!(matches!(stopped, Err(Error::Cancelled)));
}
