//! The application: one request at a time.

use crate::frame::{Decoder, Header, encode};
use crate::message::{CHUNK, Precision, Reply, Request, Summary};
use crate::pool::Pool;
use crate::{Board, Fault, Storage};
use chirpgate_core::{
    Arena, Dac, Error, MAX_MODES, Oscillator, Profile, Real, Recipe, Regenerated, Segment,
    Transmon, Waveform,
};
use heapless::Vec;

/// How many gates a controller holds.
pub const SLOTS: usize = 8;

/// The board, and the place of the next reply.
struct Link<B> {
    board: B,
    header: Header,
}

impl<B: Board> Link<B> {
    fn send(&mut self, reply: &Reply<'_>) {
        if let Ok(frame) = encode(self.header, reply) {
            self.board.send(&frame);
        }
        self.header.part = self.header.part.wrapping_add(1);
    }

    fn send_table(&mut self, table: u8, numbers: &mut dyn Iterator<Item = f64>) {
        let mut bytes = numbers.flat_map(f64::to_le_bytes).peekable();
        while bytes.peek().is_some() {
            self.send(&Reply::Table(
                table,
                &bytes.by_ref().take(CHUNK).collect::<Vec<u8, CHUNK>>(),
            ));
        }
    }

    /// Sends the blocks that `fill` makes until one is empty. Returns the instructions that it took.
    fn stream(&mut self, fill: &mut dyn FnMut(&mut [[i16; 2]]) -> usize) -> u64 {
        let (mut block, mut spent) = ([[0; 2]; CHUNK / 4], 0);
        loop {
            let start = self.board.instructions();
            let count = fill(&mut block);
            spent += self.board.instructions() - start;
            if count == 0 {
                return spent;
            }
            self.board.output(&block[..count]);
            let bytes: Vec<u8, CHUNK> = block[..count]
                .as_flattened()
                .iter()
                .flat_map(|x| x.to_le_bytes())
                .collect();
            self.send(&Reply::Samples(&bytes));
        }
    }
}

/// Keeps recipes, devices and waveforms, and serves the protocol.
pub struct Controller<'a, B> {
    link: Link<B>,
    decoder: Decoder,
    workspace: &'a mut [f64],
    recipes: Pool<'a, u8>,
    /// The slot and the length of the recipe that is arriving, and how much of it has.
    arriving: Option<(usize, u32, usize)>,
    devices: [Vec<Transmon, MAX_MODES>; SLOTS],
    waveforms: Pool<'a, Segment>,
    oscillator: Oscillator,
}

fn slot_index(slot: u8) -> Result<usize, Fault> {
    Some(usize::from(slot))
        .filter(|&slot| slot < SLOTS)
        .ok_or(Fault::EmptySlot)
}

fn filled<'a, T: Copy>(pool: &'a Pool<'_, T>, slot: u8) -> Result<&'a [T], Fault> {
    Some(pool.get(slot_index(slot)?))
        .filter(|items| !items.is_empty())
        .ok_or(Fault::EmptySlot)
}

impl<'a, B: Board> Controller<'a, B> {
    /// A controller with empty slots.
    pub fn new(board: B, storage: Storage<'a>) -> Self {
        log!(info, "{=str} is ready", B::NAME);
        Self {
            link: Link {
                board,
                header: Header::default(),
            },
            decoder: Decoder::default(),
            workspace: storage.workspace,
            recipes: Pool::new(storage.recipes),
            arriving: None,
            devices: Default::default(),
            waveforms: Pool::new(storage.segments),
            oscillator: Oscillator::default(),
        }
    }

    /// The board.
    pub fn board(&mut self) -> &mut B {
        &mut self.link.board
    }

    /// Takes one byte from the link. If it ends a request, this carries that out and replies before it returns.
    pub fn receive(&mut self, byte: u8) {
        let Some(mut frame) = self.decoder.push(byte) else {
            return;
        };
        let (header, request) = frame.open();
        self.link.header = Header { part: 0, ..header };
        let reply = request
            .and_then(|request| self.serve(request))
            .unwrap_or_else(|fault| {
                log!(warn, "refused: {}", defmt::Display2Format(&fault));
                Reply::Fault(fault)
            });
        let mut log = [0; CHUNK];
        while let count @ 1.. = self.link.board.take_log(&mut log) {
            self.link.send(&Reply::Log(&log[..count.min(CHUNK)]));
        }
        self.link.send(&reply);
    }

    fn serve(&mut self, request: Request<'_>) -> Result<Reply<'static>, Fault> {
        match request {
            Request::Hello => {
                return Ok(Reply::Info {
                    board: B::NAME,
                    double: B::DOUBLE,
                    memory: self.link.board.memory(),
                });
            }
            Request::Load {
                slot,
                length,
                offset,
                bytes,
            } => self.load(slot_index(slot)?, length, offset, bytes)?,
            Request::Unload(slot) => {
                self.recipes.commit(slot_index(slot)?, 0);
                self.waveforms.commit(slot_index(slot)?, 0);
                self.arriving = None;
            }
            Request::SetDevice { slot, modes_ghz } => {
                let mode = |&[frequency_ghz, anharmonicity_ghz]: &[f64; 2]| Transmon {
                    frequency_ghz,
                    anharmonicity_ghz,
                };
                let device: Vec<Transmon, MAX_MODES> = modes_ghz.iter().map(mode).collect();
                Recipe::parse(filled(&self.recipes, slot)?)?.admit(&device)?;
                self.devices[slot_index(slot)?] = device;
            }
            Request::Regenerate {
                slot,
                precision,
                output,
            } => {
                let workspace = core::mem::take(&mut self.workspace);
                let outcome = match precision {
                    Precision::F32 => self.regenerate::<f32>(
                        slot,
                        bytemuck::cast_slice_mut(workspace),
                        &output.into(),
                    ),
                    Precision::F64 if B::DOUBLE => {
                        self.regenerate::<f64>(slot, workspace, &output.into())
                    }
                    Precision::F64 => Err(Fault::NoDouble),
                };
                self.workspace = workspace;
                return outcome.map(Reply::Regenerated);
            }
            Request::Play(slot) => {
                let mut playing = self
                    .oscillator
                    .play(Waveform::from_segments(filled(&self.waveforms, slot)?));
                let instructions = self.link.stream(&mut |block| playing.fill(block));
                return Ok(Reply::Played {
                    instructions,
                    phase: self.oscillator.phase(),
                });
            }
            Request::Idle { slot, samples } => {
                let (waveform, mut left) = (
                    Waveform::from_segments(filled(&self.waveforms, slot)?),
                    usize::from(samples),
                );
                let instructions = self.link.stream(&mut |block| {
                    let count = left.min(block.len());
                    self.oscillator.idle(waveform, &mut block[..count]);
                    left -= count;
                    count
                });
                return Ok(Reply::Played {
                    instructions,
                    phase: self.oscillator.phase(),
                });
            }
            Request::SetPhase(phase) => self
                .oscillator
                .shift(phase.wrapping_sub(self.oscillator.phase())),
        }
        Ok(Reply::Done)
    }

    fn load(&mut self, slot: usize, length: u32, offset: u32, bytes: &[u8]) -> Result<(), Fault> {
        let (offset, before) = (offset as usize, self.arriving.take());
        // A recipe that fits only in its predecessor's place gets it. The waveform stays playable.
        let spare = self.recipes.spare().len();
        if offset == 0
            && (spare + 1..=spare + self.recipes.get(slot).len()).contains(&(length as usize))
        {
            self.recipes.commit(slot, 0);
        }
        let whole = self
            .recipes
            .spare()
            .get_mut(..length as usize)
            .ok_or(Fault::NoRoom)?;
        if offset != 0 && before != Some((slot, length, offset)) {
            return Err(Fault::OutOfOrder);
        }
        let end = offset + bytes.len();
        whole
            .get_mut(offset..end)
            .ok_or(Fault::OutOfOrder)?
            .copy_from_slice(bytes);
        if end < whole.len() {
            self.arriving = Some((slot, length, end));
            return Ok(());
        }
        self.devices[slot] = Recipe::parse(whole)?.nominal().iter().copied().collect();
        self.recipes.commit(slot, end);
        log!(
            info,
            "slot {=usize}: loaded a recipe of {=usize} bytes",
            slot,
            end
        );
        Ok(())
    }

    #[inline(never)]
    fn regenerate<T: Real>(
        &mut self,
        slot: u8,
        workspace: &mut [T],
        dac: &Dac,
    ) -> Result<Summary, Fault> {
        let (link, index) = (&mut self.link, slot_index(slot)?);
        let start = link.board.instructions();
        let recipe = Recipe::parse(filled(&self.recipes, slot)?)?;
        let outcome = recipe.regenerate(
            &self.devices[index],
            &mut Arena::new(workspace),
            &mut || link.send(&Reply::Working),
        );
        let gate = outcome.as_ref().map_err(|&refusal| Fault::from(refusal))?;
        let segments = match Waveform::compile(&gate.pulse, dac, self.waveforms.spare()) {
            Ok(waveform) => waveform.segments().len(),
            Err(Error::Capacity(_)) => return Err(Fault::NoRoom),
            Err(_) => return Err(Fault::BadOutput),
        };
        self.waveforms.commit(index, segments);
        let summary = describe(gate, link.board.instructions() - start, link);
        log!(
            info,
            "slot {=u8}: error at most {=f32} after {=u8} propagations; {=usize} segments",
            slot,
            summary.error_bound as f32,
            summary.propagations,
            segments
        );
        Ok(summary)
    }
}

/// Sends a gate's tables, and returns the rest of it.
#[inline(never)]
fn describe<T: Real, B: Board>(
    gate: &Regenerated<T>,
    instructions: u64,
    link: &mut Link<B>,
) -> Summary {
    let pulse = &gate.pulse;
    for (table, list) in (0..).zip(pulse.corrections.iter().flat_map(|terms| terms.lists())) {
        link.send_table(table, &mut list.iter().map(|term| term.wide()));
    }
    for (table, profile) in [(4, &pulse.rise), (5, &pulse.chirp)] {
        if let Profile::Faquad { ramp, .. } = profile {
            link.send_table(
                table,
                &mut ramp
                    .samples()
                    .flat_map(|(position, weight)| [position.wide(), weight.wide()]),
            );
        }
    }
    let ceiling = pulse
        .corrections
        .as_ref()
        .map_or(T::ZERO, |terms| terms.ceiling_ghz);
    Summary {
        carrier_ghz: pulse.carrier_ghz,
        times_ns: [
            pulse.duration_ns,
            pulse.rise_time_ns,
            pulse.chirp_start_ns,
            pulse.chirp_time_ns,
        ]
        .map(T::wide),
        levels_ghz: [
            pulse.idle_amplitude_ghz,
            pulse.amplitude_ghz,
            ceiling,
            pulse.chirp_span_ghz,
        ]
        .map(T::wide),
        smoothing: [
            pulse.rise.smoothing().wide(),
            pulse.chirp.smoothing().wide(),
        ],
        z_turns: [
            gate.z_before_turns.map(T::wide),
            gate.z_after_turns.map(T::wide),
        ],
        error_bound: gate.error_bound.wide(),
        propagations: gate.propagations,
        instructions,
    }
}
