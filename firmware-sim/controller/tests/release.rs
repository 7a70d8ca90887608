//! What was released stays as it is: protocol version 1, and the constants whose values
//! rustdoc does not show. `tests/release/run` checks the rest.

use chirpgate_controller::frame::{Decoder, Frame, Header, encode};
use chirpgate_controller::message::{Memory, Precision, Reply, Request, Summary};
use chirpgate_controller::{Board, Controller, Fault, REVISION, Storage};
use chirpgate_core::{DRIFTS, Dac, GAUSS_NODES, GAUSS_WEIGHTS, KICKS, Recipe, Segment};

const TRANSCRIPT: &str = include_str!("../../../tests/release/protocol-v1.txt");
const REVISION_1: &str = include_str!("../../../tests/release/protocol-v1-revision-1.txt");
const REVISION_2: &str = include_str!("../../../tests/release/protocol-v1-revision-2.txt");

struct Recorder {
    sent: Vec<u8>,
    log: &'static [u8],
}

impl Board for Recorder {
    const NAME: &'static str = "recorder";
    const DOUBLE: bool = true;

    fn send(&mut self, bytes: &[u8]) {
        self.sent.extend(bytes);
    }

    fn memory(&self) -> Memory {
        Memory {
            flash_bytes: 100_000,
            static_bytes: 2000,
            stack_bytes: 30,
        }
    }

    fn take_log(&mut self, buffer: &mut [u8]) -> usize {
        let log = std::mem::take(&mut self.log);
        buffer[..log.len()].copy_from_slice(log);
        log.len()
    }
}

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The released transcript, with the replies that the controller gives now.
fn replayed() -> String {
    let (workspace, recipes) = (&mut vec![0.0; Recipe::WORKSPACE], &mut vec![0; 32 << 10]);
    let storage = Storage {
        workspace,
        recipes,
        segments: &mut vec![Segment::EMPTY; 256],
    };
    let mut controller = Controller::new(
        Recorder {
            sent: Vec::new(),
            log: b"log",
        },
        storage,
    );
    let mut replayed = String::new();
    for line in TRANSCRIPT.lines().filter(|line| !line.starts_with('<')) {
        replayed += &format!("{line}\n");
        if let Some(request) = line.strip_prefix("> ").or(line.strip_prefix("! ")) {
            bytes(request)
                .into_iter()
                .for_each(|byte| controller.receive(byte));
        }
        let mut frame = Vec::new();
        for byte in std::mem::take(&mut controller.board().sent) {
            frame.push(byte);
            if byte == 0 && frame.len() > 1 {
                replayed += &format!("< {}\n", hex(&std::mem::take(&mut frame)));
            }
        }
        assert_eq!(frame, [], "a reply has no end");
    }
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/protocol-v1.txt");
    std::fs::write(path, &replayed).unwrap();
    replayed
}

fn all_near(
    old: impl IntoIterator<Item = f64>,
    new: impl IntoIterator<Item = f64>,
    within: f64,
) -> bool {
    let (old, new) = (Vec::from_iter(old), Vec::from_iter(new));
    let is_near = |(old, new): (&f64, &f64)| (old - new).abs() <= within;
    old.len() == new.len() && old.iter().zip(&new).all(is_near)
}

/// Whether two replies differ by no more than another order of rounding makes them.
fn differ_by_rounding(old: &Reply<'_>, new: &Reply<'_>) -> bool {
    let doubles =
        |bytes: &[u8]| Vec::from_iter(bytes.as_chunks().0.iter().map(|&x| f64::from_le_bytes(x)));
    let codes = |bytes: &[u8]| {
        Vec::from_iter(
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&x| f64::from(i16::from_le_bytes(x))),
        )
    };
    let numbers = |summary: &Summary| {
        let single = [
            summary.carrier_ghz,
            summary.error_bound,
            summary.propagations.into(),
        ];
        let lists: [&[f64]; 5] = [
            &single,
            &summary.times_ns,
            &summary.levels_ghz,
            &summary.smoothing,
            summary.z_turns.as_flattened(),
        ];
        lists.concat()
    };
    match (old, new) {
        (Reply::Table(old_table, old), Reply::Table(table, new)) => {
            // Tables 4 and 5 come from a sweep, in which rounding decides on rotations of up to 1e-3.
            let share = if *table < 4 { 1e-4 } else { 1e-3 };
            let largest = doubles(old).into_iter().fold(1.0, f64::max);
            old_table == table && all_near(doubles(old), doubles(new), share * largest)
        }
        (Reply::Regenerated(old), Reply::Regenerated(new)) => {
            all_near(numbers(old), numbers(new), 1e-4)
        }
        (Reply::Samples(old), Reply::Samples(new)) => all_near(codes(old), codes(new), 1.0),
        // One of the gates has a phase of 16 bits.
        (Reply::Played { phase: old, .. }, Reply::Played { phase: new, .. }) => {
            new.wrapping_sub(*old).cast_signed().unsigned_abs() <= 1 << 16
        }
        (Reply::Fault(Fault::NotConverged(old)), Reply::Fault(Fault::NotConverged(new))) => {
            (new / old - 1.0).abs() < 0.05
        }
        _ => false,
    }
}

/// The transcript is of revision 0. Every frame is the same to the byte, but for the rounding of what is computed.
#[test]
fn the_released_requests_get_the_released_replies() {
    let replayed = replayed();
    assert_eq!(replayed.lines().count(), TRANSCRIPT.lines().count());
    for (old, new) in TRANSCRIPT
        .lines()
        .zip(replayed.lines())
        .filter(|(old, new)| old != new)
    {
        let [mut old, mut new] = [old, new].map(|line| {
            let mut decoder = Decoder::default();
            let mut sent = bytes(&line[2..]).into_iter();
            sent.find_map(|byte| decoder.push(byte)).unwrap()
        });
        let ((old_header, old), (header, new)) = (old.open(), new.open());
        let (old, new) = (old.unwrap(), new.unwrap());
        assert!(
            old_header == header && differ_by_rounding(&old, &new),
            "{old:?} is now {new:?}"
        );
    }
}

/// A host holds a board of its own revision to the bit. If this fails, raise `REVISION` along with the checksum.
#[test]
fn a_revision_keeps_its_bits() {
    assert_eq!(
        (REVISION, Recipe::checksum(replayed().as_bytes())),
        (2, 540_376_209)
    );
}

#[test]
fn a_host_reads_and_writes_the_released_frames() {
    let frames: Vec<_> = TRANSCRIPT
        .lines()
        .chain(REVISION_1.lines())
        .chain(REVISION_2.lines())
        .filter(|line| line.starts_with(['>', '<']))
        .collect();
    assert!(!frames.is_empty());
    for line in frames {
        let (sent, mut decoder) = (bytes(&line[2..]), Decoder::default());
        let mut frame = sent
            .iter()
            .find_map(|&byte| decoder.push(byte))
            .expect(line);
        let again = if line.starts_with('>') {
            let (header, request) = frame.open::<Request<'_>>();
            encode(header, &request.expect(line))
        } else {
            let (header, reply) = frame.open::<Reply<'_>>();
            encode(header, &reply.expect(line))
        };
        assert_eq!(hex(&again.unwrap()), line[2..]);
    }
}

/// Those of a transcript's lines that start with `mark`.
fn frames(transcript: &str, mark: &str) -> Vec<Frame> {
    let mut decoder = Decoder::default();
    let lines = transcript
        .lines()
        .filter_map(|line| line.strip_prefix(mark));
    lines
        .flat_map(bytes)
        .filter_map(|byte| decoder.push(byte))
        .collect()
}

#[test]
fn the_frames_of_revision_1_keep_their_meaning() {
    let mut requests = frames(REVISION_1, "> ");
    let requests: Vec<Request<'_>> = requests
        .iter_mut()
        .map(|frame| frame.open().1.unwrap())
        .collect();
    assert_eq!(
        requests,
        [
            Request::Revision,
            Request::SetGains {
                slot: 3,
                gains: [0.875, 1.5]
            },
            Request::Regenerate {
                slot: 3,
                precision: Precision::Fixed,
                output: Dac::new(2.4, 5.0, 0.25).into()
            },
        ]
    );

    let mut replies = frames(REVISION_1, "< ");
    let mut replies: Vec<Reply<'_>> = replies
        .iter_mut()
        .map(|frame| frame.open().1.unwrap())
        .collect();
    let Reply::Line(line) = replies.remove(3) else {
        panic!("the fourth reply is no line");
    };
    assert_eq!(line.line, 1);
    assert_eq!(line.carrier_ghz, 4.75);
    assert_eq!(line.times_ns, [280.0, 50.0, 10.0, 20.0]);
    assert_eq!(line.levels_ghz, [0.001, 0.05, 0.125, -0.02]);
    assert_eq!(line.smoothing, [0.5, 0.25]);
    assert_eq!(line.phase_turns, -0.375);
    assert_eq!(
        replies,
        [
            Reply::Revision(300),
            Reply::Fault(Fault::Gain { line: 1 }),
            Reply::Table(11, &0.5f64.to_le_bytes()),
            Reply::SecondSamples(&[0xFF, 0x7F, 0xFE, 0xFF]),
        ]
    );
}

#[test]
fn the_frames_of_revision_2_keep_their_meaning() {
    let (mut requests, mut replies) = (frames(REVISION_2, "> "), frames(REVISION_2, "< "));
    let requests: Vec<Request<'_>> =
        Vec::from_iter(requests.iter_mut().map(|own| own.open().1.unwrap()));
    let (slot, output) = (3, Dac::new(2.4, 5.0, 0.25).into());
    assert_eq!(
        requests,
        [
            Request::Track {
                slot,
                precision: Precision::Fixed,
                output,
                saved: &[7, 0]
            },
            Request::Experiment { slot, index: 79 },
            Request::Counts {
                slot,
                update: 300,
                index: 79,
                counts: [1, 2, 3, 400]
            },
            Request::Update {
                slot,
                precision: Precision::F32,
                output
            },
        ]
    );

    let replies: Vec<Reply<'_>> =
        Vec::from_iter(replies.iter_mut().map(|own| own.open().1.unwrap()));
    let [
        Reply::Cycles(35_000_000),
        Reply::Saved([7, 0]),
        Reply::Tracked(known),
        Reply::Experiment(next),
        faults @ ..,
    ] = &replies[..]
    else {
        panic!("{replies:?}");
    };
    assert_eq!(
        (known.update, known.experiments, known.instructions),
        (300, 80, 2_000_000)
    );
    assert_eq!(
        (known.frequencies_ghz, known.frequency_sigmas_ghz),
        ([1.0, 2.0, 3.0], [4.0, 5.0, 6.0])
    );
    assert_eq!(
        (known.gains, known.gain_sigmas, known.frames_ghz),
        ([7.0, 8.0], [9.0, 10.0], [11.0, 12.0])
    );
    assert_eq!(
        [known.tracked_error, known.stale_error, known.mismatch_error],
        [13.0, 14.0, 15.0]
    );
    assert_eq!(
        (known.set_frequencies_ghz, known.set_gains),
        ([16.0, 17.0, 18.0], [19.0, 20.0])
    );
    assert_eq!(
        (next.prepare, next.measure, next.shots, next.repeats),
        ([4, 1], [2, 0], 48, 200)
    );
    assert_eq!(
        [next.period_ns, next.phase_turns, next.step_turns],
        [104.0, 0.25, -0.125]
    );
    let numbered = [
        Fault::NoTracking,
        Fault::OtherRecipe,
        Fault::CountsOutOfOrder,
        Fault::RepeatedCounts,
        Fault::ImpossibleCounts,
        Fault::Faint,
        Fault::Aliased,
        Fault::Uncertain,
    ];
    assert_eq!(faults, numbered.map(Reply::Fault));
}

#[test]
fn the_faults_that_the_transcript_lacks_keep_their_numbers() {
    for (fault, frame) in [
        (Fault::NoIdlePoint, "0003010107010d34f4542400"),
        (Fault::Solver, "0003010107010f18955aca00"),
        (Fault::NoDouble, "00030101070110ed98524700"),
    ] {
        // rustdoc does not show this capacity either.
        let sent: heapless::Vec<u8, 322> = encode(
            Header {
                request: 1,
                part: 0,
            },
            &Reply::Fault(fault),
        )
        .unwrap();
        assert_eq!(hex(&sent), frame);
    }
}

#[test]
fn the_array_constants_keep_their_values() {
    assert_eq!(&Recipe::MAGIC, b"CGRC");
    assert_eq!(
        GAUSS_NODES,
        [0.112_701_665_379_258_3, 0.5, 0.887_298_334_620_741_7]
    );
    assert_eq!(GAUSS_WEIGHTS, [5.0 / 18.0, 8.0 / 18.0, 5.0 / 18.0]);
    let (a, b, c) = (
        0.079_203_696_431_195_7,
        0.353_172_906_049_774,
        -0.042_065_080_357_719_5,
    );
    assert_eq!(DRIFTS, [a, b, c, 1.0 - 2.0 * (a + b + c), c, b, a]);
    let (a, b) = (0.209_515_106_613_362, -0.143_851_773_179_818);
    assert_eq!(KICKS, [a, b, 0.5 - a - b, 0.5 - a - b, b, a, 0.0]);
}
