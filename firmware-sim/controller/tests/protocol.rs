//! The application in this process, driven byte by byte as a UART would.

use chirpgate_controller::frame::{Decoder, Frame, Header, MAX_FRAME, encode};
use chirpgate_controller::message::{CHUNK, Precision, Reply, Request};
use chirpgate_controller::{Board, Controller, Fault, REVISION, SLOTS, Storage};
use chirpgate_core::{Arena, Conditions, Dac, Oscillator, Recipe, Segment, Transmon, Waveform};

const X: &[u8] = include_bytes!("../../../core/tests/fixtures/x-v1.recipe");
const ALWAYS_ON: &[u8] = include_bytes!("../../../core/tests/fixtures/cz-always-on-v1.recipe");
const TRACKED_X: &[u8] = include_bytes!("../../../core/tests/fixtures/x-v3.recipe");
const COUNTS: &str = include_str!("../../../core/tests/fixtures/x-v3-counts.csv");
const FIRST: Header = Header {
    request: 1,
    part: 0,
};

struct Loopback(Vec<u8>);

impl Board for Loopback {
    const NAME: &'static str = "loopback";

    fn send(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }
}

struct Bench(Controller<'static, Loopback>);

fn dac() -> Dac {
    Dac::new(2.0, 5.5, 0.3)
}

impl Bench {
    /// With room for one large recipe and a few small ones, and X ready to play in slot 0.
    fn new() -> Self {
        let (workspace, recipes) = (
            vec![0.0; Recipe::WORKSPACE / 2].leak(),
            vec![0; 20 << 10].leak(),
        );
        let storage = Storage {
            workspace,
            recipes,
            segments: vec![Segment::EMPTY; 128].leak(),
        };
        let mut bench = Self(Controller::new(Loopback(Vec::new()), storage));
        bench.load(0, X).and_then(|_| bench.regenerate(0)).unwrap();
        bench
    }

    /// The frames that come back.
    fn exchange(&mut self, bytes: &[u8]) -> Vec<Frame> {
        bytes.iter().for_each(|&byte| self.0.receive(byte));
        let mut decoder = Decoder::default();
        std::mem::take(&mut self.0.board().0)
            .into_iter()
            .filter_map(|byte| decoder.push(byte))
            .collect()
    }

    /// The samples that come back, or the first fault.
    fn feed(&mut self, bytes: &[u8]) -> Result<Vec<u8>, Fault> {
        let mut samples = Vec::new();
        for mut frame in self.exchange(bytes) {
            match frame
                .open()
                .1
                .expect("the controller sends only sound frames")
            {
                Reply::Fault(fault) => return Err(fault),
                Reply::Samples(block) => samples.extend(block),
                _ => (),
            }
        }
        Ok(samples)
    }

    fn ask(&mut self, request: &Request<'_>) -> Result<Vec<u8>, Fault> {
        self.feed(&encode(FIRST, request).unwrap())
    }

    fn load(&mut self, slot: u8, recipe: &[u8]) -> Result<(), Fault> {
        let (length, mut pieces) = (
            recipe.len() as u32,
            (0..).step_by(CHUNK).zip(recipe.chunks(CHUNK)),
        );
        pieces.try_for_each(|(offset, bytes)| {
            self.ask(&Request::Load {
                slot,
                length,
                offset,
                bytes,
            })
            .map(drop)
        })
    }

    fn set(&mut self, slot: u8, modes_ghz: &[[f64; 2]]) -> Result<(), Fault> {
        self.ask(&Request::SetDevice {
            slot,
            modes_ghz: modes_ghz.iter().copied().collect(),
        })
        .map(drop)
    }

    fn set_gains(&mut self, slot: u8, gains: [f64; 2]) -> Result<(), Fault> {
        self.ask(&Request::SetGains { slot, gains }).map(drop)
    }

    fn regenerate(&mut self, slot: u8) -> Result<(), Fault> {
        self.ask(&Request::Regenerate {
            slot,
            precision: Precision::F32,
            output: dac().into(),
        })
        .map(drop)
    }

    fn play(&mut self, slot: u8) -> Result<Vec<u8>, Fault> {
        self.ask(&Request::SetPhase(0))
            .and_then(|_| self.ask(&Request::Play(slot)))
    }
}

/// A frame around any bytes.
fn framed(plain: &[u8]) -> Vec<u8> {
    let (checked, mut frame) = (
        [plain, &Recipe::checksum(plain).to_le_bytes()].concat(),
        vec![0; 2 * plain.len() + 12],
    );
    let length = cobs::encode(&checked, &mut frame[1..]);
    frame[..length + 2].to_vec()
}

fn resealed(recipe: &[u8], change: impl FnOnce(&mut [u8])) -> Vec<u8> {
    let mut body = recipe[..recipe.len() - 4].to_vec();
    change(&mut body);
    [&body[..], &Recipe::checksum(&body).to_le_bytes()].concat()
}

#[test]
fn the_wire_format_is_as_written() {
    // The checksum is from Python's zlib.
    assert_eq!(
        encode(FIRST, &Request::Hello).unwrap(),
        [
            0x00, 0x03, 0x01, 0x01, 0x01, 0x05, 0x4E, 0xD2, 0x3A, 0x98, 0x00
        ]
    );
    let load = Request::Load {
        slot: 2,
        length: 300,
        offset: 256,
        bytes: &[7, 0],
    };
    assert_eq!(
        encode(FIRST, &load).unwrap(),
        *framed(&[1, 1, 0, 1, 2, 0xAC, 2, 0x80, 2, 2, 7, 0])
    );
    assert_eq!(
        encode(FIRST, &Reply::Fault(Fault::NotConverged(1.0))).unwrap(),
        *framed(&[1, 1, 0, 1, 14, 0, 0, 0x80, 0x3F])
    );
}

#[test]
fn it_plays_what_the_core_makes_and_keeps_the_phase() {
    let mut bench = Bench::new();
    bench
        .set(0, &[[5.004, -0.151]])
        .and_then(|()| bench.regenerate(0))
        .unwrap();
    let sent = [
        Request::Play(0),
        Request::Idle {
            slot: 0,
            samples: 99,
        },
        Request::Play(0),
    ]
    .map(|request| bench.ask(&request).unwrap());

    let (device, mut storage) = (
        [Transmon {
            frequency_ghz: 5.004,
            anharmonicity_ghz: -0.151,
        }],
        [0f32; 999],
    );
    let gate = Recipe::parse(X)
        .unwrap()
        .regenerate(&device, &mut Arena::new(&mut storage), &mut || ())
        .unwrap();
    let (mut segments, mut oscillator, mut own) =
        ([Segment::EMPTY; 32], Oscillator::default(), [[0; 2]; 179]);
    let waveform = Waveform::compile(&gate.pulse, &dac(), &mut segments).unwrap();
    assert_eq!(oscillator.play(waveform).fill(&mut own), 40);
    oscillator.idle(waveform, &mut own[40..139]);
    oscillator.play(waveform).fill(&mut own[139..]);
    assert_eq!(
        sent.concat(),
        own.as_flattened()
            .iter()
            .flat_map(|x| x.to_le_bytes())
            .collect::<Vec<_>>()
    );
    assert_ne!(sent[0], sent[2]);
}

#[test]
fn it_tells_its_revision() {
    let mut frames = Bench::new().exchange(&encode(FIRST, &Request::Revision).unwrap());
    let replies: Vec<_> = frames.iter_mut().map(Frame::open).collect();
    assert_eq!(replies, [(FIRST, Ok(Reply::Revision(REVISION)))]);
}

#[test]
fn a_gain_divides_the_samples_until_the_next_load() {
    let codes = |bytes: Vec<u8>| -> Vec<f64> {
        let pairs = bytes.as_chunks().0.iter();
        pairs.map(|&pair| i16::from_le_bytes(pair).into()).collect()
    };
    let mut bench = Bench::new();
    let nominal = bench.play(0).unwrap();
    // X has no second line, so that gain is not looked at.
    bench.set_gains(0, [1.2, f64::NAN]).unwrap();
    assert_eq!(bench.set_gains(0, [2.0, 1.0]), Err(Fault::Gain { line: 0 }));
    bench.set(0, &[[5.0, -0.15]]).unwrap();
    assert_eq!(bench.play(0).unwrap(), nominal);

    bench.regenerate(0).unwrap();
    let weaker = codes(bench.play(0).unwrap());
    assert_eq!(weaker.len(), 80);
    for (weaker, nominal) in weaker.iter().zip(codes(nominal.clone())) {
        assert!((weaker - nominal / 1.2).abs() < 2.0, "{weaker} {nominal}");
    }

    bench.load(0, X).unwrap();
    bench.regenerate(0).unwrap();
    assert_eq!(bench.play(0).unwrap(), nominal);
}

#[test]
fn fixed_point_plays_what_the_core_makes_in_fixed_point() {
    let mut bench = Bench::new();
    bench.set(0, &[[5.004, -0.151]]).unwrap();
    let request = Request::Regenerate {
        slot: 0,
        precision: Precision::Fixed,
        output: dac().into(),
    };
    let mut frames = bench.exchange(&encode(FIRST, &request).unwrap());
    let replies: Vec<Reply<'_>> = frames
        .iter_mut()
        .map(|frame| frame.open().1.unwrap())
        .collect();

    let device = [Transmon {
        frequency_ghz: 5.004,
        anharmonicity_ghz: -0.151,
    }];
    let mut conditions = Conditions::new(&device);
    conditions.fixed_point = true;
    let gate = Recipe::parse(X)
        .unwrap()
        .rebuild(&conditions, &mut Arena::new(&mut [0f32; 2000]), &mut || ())
        .unwrap();
    let Some((Reply::Regenerated(summary), partial)) = replies.split_last() else {
        panic!("{replies:?}");
    };
    assert_eq!(summary.error_bound, f64::from(gate.error_bound));
    assert_eq!(summary.z_turns[1], gate.z_after_turns.map(f64::from));
    // One line that starts at phase zero needs no reply that an older host lacks.
    assert!(
        partial
            .iter()
            .all(|reply| matches!(reply, Reply::Working | Reply::Table(0..6, _)))
    );

    let mut segments = [Segment::EMPTY; 12];
    let waveform = Waveform::compile_line(&gate.lines[0], &dac(), &mut segments).unwrap();
    let mut own = [[0; 2]; 40];
    Oscillator::default().play(waveform).fill(&mut own);
    let own = own
        .as_flattened()
        .iter()
        .flat_map(|code| code.to_le_bytes());
    assert_eq!(bench.play(0), Ok(own.collect()));
}

#[test]
fn only_a_good_update_replaces_a_tracked_waveform() {
    let (mut bench, slot, precision, output) = (Bench::new(), 1, Precision::Fixed, dac().into());
    let track = |slot, saved| Request::Track {
        slot,
        precision,
        output,
        saved,
    };
    let end = Request::Update {
        slot,
        precision,
        output,
    };
    let update = |bench: &mut Bench, outcomes: [usize; 2]| {
        for (index, line) in (0..).zip(COUNTS.lines().filter(|line| line.starts_with("r1-"))) {
            let cells = Vec::from_iter(line.split(',').skip(1).map(|cell| cell.parse().unwrap()));
            let counts = [cells[outcomes[0]], cells[outcomes[1]], 0, 0];
            bench.ask(&Request::Counts {
                slot,
                update: 1,
                index,
                counts,
            })?;
        }
        bench.ask(&end).map(drop)
    };
    bench.load(slot, TRACKED_X).unwrap();
    assert_eq!(bench.ask(&track(0, &[])), Err(Fault::NoTracking));
    assert_eq!(bench.ask(&end), Err(Fault::NoTracking));
    bench.ask(&track(slot, &[])).unwrap();
    let first = bench.play(slot).unwrap();

    assert_eq!(bench.ask(&track(slot, &[1])), Err(Fault::OtherRecipe));
    assert_eq!(bench.ask(&end), Err(Fault::CountsOutOfOrder));
    assert_eq!(update(&mut bench, [1, 0]), Err(Fault::Aliased));
    assert_eq!(bench.play(slot).unwrap(), first);
    update(&mut bench, [0, 1]).unwrap();
    assert_ne!(bench.play(slot).unwrap(), first);
    assert_eq!(update(&mut bench, [0, 1]), Err(Fault::RepeatedCounts));
    bench.regenerate(slot).unwrap();
    assert_eq!(bench.ask(&end), Err(Fault::NoTracking));
}

#[test]
fn slots_do_not_disturb_each_other() {
    let mut bench = Bench::new();
    for (slot, recipe) in [(5, X), (2, ALWAYS_ON), (2, ALWAYS_ON)] {
        bench
            .load(slot, recipe)
            .and_then(|()| bench.regenerate(slot))
            .unwrap();
    }
    let [x, cz] = [0, 2].map(|slot| bench.play(slot).unwrap());
    bench
        .set(0, &[[4.997, -0.15]])
        .and_then(|()| bench.regenerate(0))
        .unwrap();
    assert!(bench.play(0).unwrap() != x && x != cz);
    assert_eq!(bench.load(3, ALWAYS_ON), Err(Fault::NoRoom));
    bench.ask(&Request::Unload(0)).unwrap();
    bench.regenerate(5).unwrap();
    assert_eq!(
        [0, 2, 5, SLOTS as u8].map(|slot| bench.play(slot)),
        [Err(Fault::EmptySlot), Ok(cz), Ok(x), Err(Fault::EmptySlot)]
    );
}

#[test]
fn each_fault_has_its_type_and_leaves_the_pulse_playable() {
    let mut bench = Bench::new();
    let good = bench.play(0).unwrap();
    let frame = encode(
        FIRST,
        &Request::Load {
            slot: 0,
            length: 900,
            offset: 0,
            bytes: &[9; 40],
        },
    )
    .unwrap();
    let flipped: Vec<u8> = frame
        .iter()
        .map(|&byte| if byte == 9 { 8 } else { byte })
        .collect();
    let limit = X
        .windows(4)
        .position(|bytes| bytes == 1e-5f32.to_le_bytes())
        .unwrap();
    let strict = resealed(X, |body| {
        body[limit..limit + 4].copy_from_slice(&1e-12f32.to_le_bytes())
    });
    let regenerate = |precision, dac: Dac| Request::Regenerate {
        slot: 0,
        precision,
        output: dac.into(),
    };
    let mut check = |expected: Fault, act: &dyn Fn(&mut Bench) -> Option<Fault>| {
        let found = act(&mut bench).map(|fault| {
            if let Fault::NotConverged(_) = fault {
                Fault::NotConverged(0.0)
            } else {
                fault
            }
        });
        assert_eq!((found, bench.play(0).as_ref()), (Some(expected), Ok(&good)));
    };
    check(Fault::CorruptFrame, &|bench| bench.feed(&flipped).err());
    check(Fault::TruncatedFrame, &|bench| {
        bench
            .feed(&frame[..30])
            .and_then(|_| bench.ask(&Request::Hello))
            .err()
    });
    check(Fault::OversizedFrame, &|bench| {
        bench.feed(&framed(&[1; MAX_FRAME])).err()
    });
    check(Fault::FrameVersion(2), &|bench| {
        bench.feed(&framed(&[2, 1, 0, 0])).err()
    });
    check(Fault::UnknownMessage, &|bench| {
        bench.feed(&framed(&[1, 1, 0, 99])).err()
    });
    check(Fault::NotFinite, &|bench| {
        bench.set(0, &[[f64::NAN, -0.15]]).err()
    });
    check(Fault::ModeCount, &|bench| {
        bench.set(0, &[[5.0, -0.15]; 3]).err()
    });
    check(
        Fault::OutOfRange {
            mode: 0,
            anharmonicity: false,
        },
        &|bench| bench.set(0, &[[5.05, -0.15]]).err(),
    );
    for gain in [0.79, 1.26, f64::NAN] {
        check(Fault::Gain { line: 0 }, &|bench| {
            bench.set_gains(0, [gain, 1.0]).err()
        });
    }
    for slot in [1, SLOTS as u8] {
        check(Fault::EmptySlot, &|bench| {
            bench.set_gains(slot, [1.0; 2]).err()
        });
    }
    check(Fault::BadRecipe, &|bench| {
        bench.load(0, &X[..X.len() - 1]).err()
    });
    check(Fault::RecipeVersion(4), &|bench| {
        bench.load(0, &resealed(X, |body| body[4] = 4)).err()
    });
    check(Fault::NoRoom, &|bench| bench.load(0, &[1; 30_000]).err());
    check(Fault::OutOfOrder, &|bench| {
        bench
            .ask(&Request::Load {
                slot: 0,
                length: 900,
                offset: 256,
                bytes: &[1],
            })
            .err()
    });
    check(Fault::NoDouble, &|bench| {
        bench.ask(&regenerate(Precision::F64, dac())).err()
    });
    check(Fault::BadOutput, &|bench| {
        bench
            .ask(&regenerate(Precision::F32, Dac::new(2.0, 5.0, 0.001)))
            .err()
    });
    check(Fault::BadOutput, &|bench| {
        bench
            .ask(&regenerate(Precision::F32, Dac::new(f64::NAN, 5.0, 0.3)))
            .err()
    });
    check(Fault::NoRoom, &|bench| {
        bench
            .ask(&regenerate(Precision::F32, Dac::new(900.0, 5.0, 0.3)))
            .err()
    });
    check(Fault::NotConverged(0.0), &|bench| {
        bench
            .load(0, &strict)
            .and_then(|()| bench.regenerate(0))
            .err()
    });
}

#[test]
fn any_message_survives_the_round_trip_and_no_flipped_bit_does() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..2000 {
        let top = [1, 255][random.usize(..2)];
        let bytes: Vec<u8> = (0..random.usize(..=CHUNK))
            .map(|_| random.u8(..=top))
            .collect();
        let request = match random.u8(..8) {
            0 => Request::Revision,
            1 => Request::SetGains {
                slot: random.u8(..),
                gains: [random.f64(), random.f64()],
            },
            _ => Request::Load {
                slot: random.u8(..),
                length: random.u32(..),
                offset: random.u32(..),
                bytes: &bytes,
            },
        };
        let header = Header {
            request: random.u8(..),
            part: random.u8(..),
        };
        let (mut sent, mut decoder) = (encode(header, &request).unwrap(), Decoder::default());
        assert_eq!(
            sent.iter()
                .find_map(|&byte| decoder.push(byte))
                .unwrap()
                .open(),
            (header, Ok(request))
        );
        let place = random.usize(1..sent.len() - 1);
        sent[place] ^= 1 << random.u8(..8);
        assert!(
            sent.iter()
                .filter_map(|&byte| decoder.push(byte))
                .all(|mut frame| frame.open::<Request<'_>>().1.is_err())
        );
    }
}

/// `FUZZ_ROUNDS` asks for a longer run.
#[test]
fn after_any_bytes_the_link_resynchronises_and_the_pulse_plays() {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(20_000, |rounds| rounds.parse().unwrap());
    let (mut bench, mut random) = (Bench::new(), fastrand::Rng::with_seed(6));
    let good = bench.play(0).unwrap();
    let seeds = [
        Request::Load {
            slot: 1,
            length: X.len() as u32,
            offset: 0,
            bytes: &X[..CHUNK],
        },
        Request::SetDevice {
            slot: 1,
            modes_ghz: [[5.001, -0.15]].into(),
        },
        Request::Regenerate {
            slot: 1,
            precision: Precision::F32,
            output: dac().into(),
        },
        Request::Idle {
            slot: 1,
            samples: 100,
        },
        Request::Play(1),
        Request::Revision,
        Request::Track {
            slot: 1,
            precision: Precision::F32,
            output: dac().into(),
            saved: &[],
        },
        Request::Experiment { slot: 1, index: 3 },
        Request::Counts {
            slot: 1,
            update: 1,
            index: 0,
            counts: [20, 28, 0, 0],
        },
        Request::Update {
            slot: 1,
            precision: Precision::F32,
            output: dac().into(),
        },
        Request::SetGains {
            slot: 1,
            gains: [1.1, 0.9],
        },
        Request::Regenerate {
            slot: 1,
            precision: Precision::Fixed,
            output: dac().into(),
        },
    ];
    for round in 0..rounds {
        if round % 50 == 0 {
            bench.load(1, TRACKED_X).unwrap();
        }
        // Noise, or a damaged message inside a sound frame. Slot 0 is kept out of the sound ones.
        let mut plain = [
            &[1, 1, 0],
            &*postcard::to_slice(&seeds[random.usize(..seeds.len())], &mut [0; MAX_FRAME]).unwrap(),
        ]
        .concat();
        for _ in 0..random.usize(..4) {
            let place = random.usize(..plain.len());
            plain[place] = random.u8(1..);
        }
        let noise: Vec<u8> = (0..random.usize(..700))
            .map(|_| random.u8(..))
            .chain([0])
            .collect();
        _ = bench.feed(&if random.bool() { noise } else { framed(&plain) });
        assert_eq!(bench.play(0).as_ref(), Ok(&good), "round {round}");
    }
}
