//! The application: one request at a time.

mod tracking;

use crate::cost::Cost;
use crate::describe::describe;
use crate::frame::{Decoder, Header};
use crate::link::{BLOCK, Link};
use crate::message::{CHUNK, Precision, Reply, Request, Summary};
use crate::pool::Pool;
use crate::waveforms::{Gate, Waveforms};
use crate::{Board, Fault, REVISION, Storage};
use chirpgate_core::{
    Arena, Conditions, Dac, DriftTracker, MAX_LINES, MAX_MODES, Oscillator, Real, Rebuilt, Recipe,
    SoftFloat, Transmon,
};
use heapless::Vec;

/// How many gates a controller holds.
pub const SLOTS: usize = 8;

/// What a slot is next regenerated for.
#[derive(Default)]
struct Setting {
    device: Vec<Transmon, MAX_MODES>,
    gains: [f64; MAX_LINES],
}

impl Setting {
    /// What the recipe's gate was designed for.
    fn nominal(recipe: &Recipe<'_>) -> Self {
        Self {
            device: recipe.nominal().iter().copied().collect(),
            gains: [1.0; MAX_LINES],
        }
    }

    fn conditions(&self) -> Conditions<'_> {
        let mut conditions = Conditions::new(&self.device);
        conditions.gains = self.gains;
        conditions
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
    settings: [Setting; SLOTS],
    /// Each goes with its slot's waveform.
    trackers: [Option<DriftTracker>; SLOTS],
    waveforms: Waveforms<'a>,
    oscillator: Oscillator,
}

fn slot_index(slot: u8) -> Result<usize, Fault> {
    Some(usize::from(slot))
        .filter(|&slot| slot < SLOTS)
        .ok_or(Fault::EmptySlot)
}

fn recipe_in<'a>(recipes: &'a Pool<'_, u8>, slot: usize) -> Result<Recipe<'a>, Fault> {
    match recipes.get(slot) {
        [] => Err(Fault::EmptySlot),
        bytes => Ok(Recipe::parse(bytes)?),
    }
}

impl<'a, B: Board> Controller<'a, B> {
    /// A controller with empty slots.
    // Inlined, its copy of the trackers would stay on the stack for ever.
    #[inline(never)]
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
            settings: Default::default(),
            trackers: [const { None }; SLOTS],
            waveforms: Waveforms::new(storage.segments),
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

    // Requests that parse a recipe are not inlined here, or their frames would lie under every regeneration.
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
                self.waveforms.remove(slot_index(slot)?);
                self.trackers[slot_index(slot)?] = None;
                self.arriving = None;
            }
            Request::SetDevice { slot, modes_ghz } => {
                self.set_device(slot_index(slot)?, &modes_ghz)?
            }
            Request::SetGains { slot, gains } => self.set_gains(slot_index(slot)?, gains)?,
            Request::Regenerate {
                slot,
                precision,
                output,
            } => {
                let slot = slot_index(slot)?;
                let summary = self.rebuild(slot, precision, &output.into(), None)?;
                self.trackers[slot] = None;
                return Ok(Reply::Regenerated(summary));
            }
            Request::Track {
                slot,
                precision,
                output,
                saved,
            } => {
                return self.track(slot_index(slot)?, precision, &output.into(), Some(saved));
            }
            Request::Update {
                slot,
                precision,
                output,
            } => {
                return self.track(slot_index(slot)?, precision, &output.into(), None);
            }
            Request::Experiment { slot, index } => {
                return self.experiment(slot_index(slot)?, index);
            }
            Request::Counts {
                slot,
                update,
                index,
                counts,
            } => {
                let tracker = self.trackers[slot_index(slot)?].as_mut();
                tracker
                    .ok_or(Fault::NoTracking)?
                    .record(update, index.into(), counts)?;
            }
            Request::Play(slot) => return self.play(slot_index(slot)?),
            Request::Idle { slot, samples } => return self.idle(slot_index(slot)?, samples.into()),
            Request::Revision => return Ok(Reply::Revision(REVISION)),
            Request::SetPhase(phase) => self
                .oscillator
                .shift(phase.wrapping_sub(self.oscillator.phase())),
        }
        Ok(Reply::Done)
    }

    #[inline(never)]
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
        self.settings[slot] = Setting::nominal(&Recipe::parse(whole)?);
        self.recipes.commit(slot, end);
        self.trackers[slot] = None;
        log!(
            info,
            "slot {=usize}: loaded a recipe of {=usize} bytes",
            slot,
            end
        );
        Ok(())
    }

    #[inline(never)]
    fn set_device(&mut self, slot: usize, modes_ghz: &[[f64; 2]]) -> Result<(), Fault> {
        let mode = |&[frequency_ghz, anharmonicity_ghz]: &[f64; 2]| Transmon {
            frequency_ghz,
            anharmonicity_ghz,
        };
        let device: Vec<Transmon, MAX_MODES> = modes_ghz.iter().map(mode).collect();
        recipe_in(&self.recipes, slot)?.admit(&device)?;
        self.settings[slot].device = device;
        Ok(())
    }

    #[inline(never)]
    fn set_gains(&mut self, slot: usize, gains: [f64; MAX_LINES]) -> Result<(), Fault> {
        let mut conditions = self.settings[slot].conditions();
        conditions.gains = gains;
        conditions.check_gains(recipe_in(&self.recipes, slot)?.lines())?;
        self.settings[slot].gains = gains;
        Ok(())
    }

    /// Replaces a slot's waveform: for what a tracker knows, or else for the slot's setting.
    fn rebuild(
        &mut self,
        slot: usize,
        precision: Precision,
        dac: &Dac,
        tracker: Option<&mut DriftTracker>,
    ) -> Result<Summary, Fault> {
        let workspace = core::mem::take(&mut self.workspace);
        let fixed_point = precision == Precision::Fixed;
        let outcome = match precision {
            Precision::F32 | Precision::Fixed if B::SOFT_FLOAT => self.rebuild_in::<SoftFloat>(
                bytemuck::cast_slice_mut(workspace),
                slot,
                fixed_point,
                dac,
                tracker,
            ),
            Precision::F32 | Precision::Fixed => self.rebuild_in::<f32>(
                bytemuck::cast_slice_mut(workspace),
                slot,
                fixed_point,
                dac,
                tracker,
            ),
            Precision::F64 if B::DOUBLE => {
                self.rebuild_in::<f64>(workspace, slot, false, dac, tracker)
            }
            Precision::F64 => Err(Fault::NoDouble),
        };
        self.workspace = workspace;
        outcome
    }

    #[inline(never)]
    fn rebuild_in<T: Real>(
        &mut self,
        workspace: &mut [T],
        slot: usize,
        fixed_point: bool,
        dac: &Dac,
        tracker: Option<&mut DriftTracker>,
    ) -> Result<Summary, Fault> {
        let link = &mut self.link;
        let start = Cost::so_far(&mut link.board);
        let gate = &mut Rebuilt::default();
        let (recipe, arena) = (&recipe_in(&self.recipes, slot)?, &mut Arena::new(workspace));
        let progress = &mut || link.send(&Reply::Working);
        if let Some(tracker) = tracker {
            tracker.rebuild_into(recipe, gate, fixed_point, arena, progress)?;
        } else {
            let mut conditions = self.settings[slot].conditions();
            conditions.fixed_point = fixed_point;
            recipe.rebuild_into(gate, &conditions, arena, progress)?;
        }
        self.waveforms.replace(slot, &gate.lines, dac)?;
        let instructions = start.since(&mut link.board).announce(link);
        let summary = describe(gate, instructions, link);
        log!(
            info,
            "slot {=usize}: error at most {=f32} after {=u8} propagations; {=usize} segments",
            slot,
            summary.error_bound as f32,
            summary.propagations,
            self.waveforms.segments(slot).len()
        );
        Ok(summary)
    }

    fn play(&mut self, slot: usize) -> Result<Reply<'static>, Fault> {
        let instructions = match self.waveforms.get(slot)? {
            Gate::OneLine(waveform) => {
                let mut playing = self.oscillator.play(waveform);
                self.link.stream(&mut |[block, _]| [playing.fill(block), 0])
            }
            Gate::TwoLines(waveforms) => {
                let [mut first, mut second] = self.oscillator.play_together(waveforms);
                self.link
                    .stream(&mut |blocks| [first.fill(&mut blocks[0]), second.fill(&mut blocks[1])])
            }
        };
        Ok(self.played(instructions))
    }

    fn idle(&mut self, slot: usize, samples: usize) -> Result<Reply<'static>, Fault> {
        let gate = self.waveforms.get(slot)?;
        let mut left = samples;
        let instructions = self.link.stream(&mut |[first, second]| {
            let count = left.min(BLOCK);
            left -= count;
            match gate {
                Gate::OneLine(waveform) => {
                    self.oscillator.idle(waveform, &mut first[..count]);
                    [count, 0]
                }
                Gate::TwoLines(waveforms) => {
                    let blocks = [&mut first[..count], &mut second[..count]];
                    self.oscillator.idle_together(waveforms, blocks);
                    [count, count]
                }
            }
        });
        Ok(self.played(instructions))
    }

    fn played(&self, instructions: u64) -> Reply<'static> {
        Reply::Played {
            instructions,
            phase: self.oscillator.phase(),
        }
    }
}

#[cfg(test)]
mod tests;
