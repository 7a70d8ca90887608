//! Gates on two lines, put straight into a slot so that the lines can differ in any way.

extern crate std;

use super::*;
use chirpgate_core::{Line, Pulse, Segment, Waveform};
use std::vec::Vec;

/// What each line got.
type Samples = [Vec<[i16; 2]>; 2];

#[derive(Default)]
struct TwoDacs {
    sent: Vec<u8>,
    samples: Samples,
}

impl Board for TwoDacs {
    const NAME: &'static str = "two DACs";

    fn send(&mut self, bytes: &[u8]) {
        self.sent.extend(bytes);
    }
    fn output(&mut self, block: &[[i16; 2]]) {
        self.samples[0].extend(block);
    }
    fn output_second(&mut self, block: &[[i16; 2]]) {
        self.samples[1].extend(block);
    }
}

fn dac() -> Dac {
    Dac::new(1.0, 5.0, 0.2)
}

/// An always-on tone so far from the mixer that it takes a segment for every four samples.
fn line(amplitude_ghz: f32, duration_ns: f32, phase_turns: f32) -> Line<f32> {
    let mut pulse = Pulse::staged(5.123, amplitude_ghz, 0.0, [0.0, 0.0, duration_ns]);
    pulse.idle_amplitude_ghz = amplitude_ghz;
    Line::new(pulse, phase_turns)
}

fn controller(segments: &mut [Segment]) -> Controller<'_, TwoDacs> {
    let storage = Storage {
        workspace: &mut [],
        recipes: &mut [],
        segments,
    };
    Controller::new(TwoDacs::default(), storage)
}

/// The line of each block that was sent, and the samples, which must be those that the DACs got.
fn take_blocks(board: &mut TwoDacs) -> (Vec<usize>, Samples) {
    let board = core::mem::take(board);
    let mut decoder = Decoder::default();
    let mut order = Vec::new();
    let mut samples = Samples::default();
    for mut frame in board.sent.iter().filter_map(|&byte| decoder.push(byte)) {
        let (line, bytes) = match frame.open().1 {
            Ok(Reply::Samples(bytes)) => (0, bytes),
            Ok(Reply::SecondSamples(bytes)) => (1, bytes),
            other => panic!("{other:?}"),
        };
        order.push(line);
        let sample = |&[a, b, c, d]: &[u8; 4]| [[a, b], [c, d]].map(i16::from_le_bytes);
        samples[line].extend(bytes.as_chunks().0.iter().map(sample));
    }
    assert_eq!(samples, board.samples);
    (order, samples)
}

#[test]
fn the_lines_blocks_take_turns_and_are_the_cores() {
    let lines = [line(0.2, 100.0, 0.0), line(0.05, 150.0, 0.3)];
    let mut segments = [Segment::EMPTY; 80];
    let mut controller = controller(&mut segments);
    controller.waveforms.replace(2, &lines, &dac()).unwrap();

    let [first, second] = &mut [[Segment::EMPTY; 40]; 2];
    let waveforms = [
        Waveform::compile_line(&lines[0], &dac(), first).unwrap(),
        Waveform::compile_line(&lines[1], &dac(), second).unwrap(),
    ];
    let mut oscillator = Oscillator::default();
    for _ in 0..2 {
        controller.play(2).unwrap();
        let gate = oscillator.play_together(waveforms).map(|mut playing| {
            let mut block = [[0; 2]; 200];
            let count = playing.fill(&mut block);
            block[..count].to_vec()
        });
        assert_eq!(
            take_blocks(controller.board()),
            ([0, 1, 0, 1, 1].into(), gate)
        );

        controller.idle(2, 2 * BLOCK).unwrap();
        let mut idle = [(); 2].map(|()| std::vec![[0; 2]; 2 * BLOCK]);
        oscillator.idle_together(waveforms, idle.each_mut().map(Vec::as_mut_slice));
        assert_eq!(take_blocks(controller.board()), ([0, 1, 0, 1].into(), idle));
        assert_eq!(controller.oscillator, oscillator);
    }
}

#[test]
fn both_lines_are_replaced_or_neither() {
    let mut segments = [Segment::EMPTY; 60];
    let mut controller = controller(&mut segments);
    let mut replace_and_play = |lines: &[Line<f32>]| {
        let outcome = controller.waveforms.replace(0, lines, &dac());
        controller.oscillator = Oscillator::default();
        controller.play(0).unwrap();
        (outcome, take_blocks(controller.board()).1)
    };
    let (_, old) = replace_and_play(&[line(0.2, 40.0, 0.0), line(0.1, 40.0, 0.3)]);
    assert_eq!(old.each_ref().map(Vec::len), [40, 40]);

    let first = line(0.15, 20.0, 0.0);
    for (second, fault) in [
        (line(0.1, 200.0, 0.0), Fault::NoRoom),
        (line(0.3, 20.0, 0.0), Fault::BadOutput),
    ] {
        assert_eq!(
            replace_and_play(&[first.clone(), second]),
            (Err(fault), old.clone())
        );
    }
    let (_, new) = replace_and_play(&[first]);
    assert_eq!(new.each_ref().map(Vec::len), [20, 0]);
}
