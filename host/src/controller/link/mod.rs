//! The host's end of the controller's protocol.

mod emulator;
mod figures;
#[cfg(feature = "serial")]
mod log;
#[cfg(any(test, not(feature = "serial")))]
mod no_serial;
mod rebuilt;
#[cfg(feature = "serial")]
mod serial;
mod tracking;
mod wire;

pub use figures::BoardFigures;

pub(crate) use rebuilt::Rebuilt;
pub(crate) use tracking::Followed;

use crate::controller::outcome::make_up_for;
use crate::error::{Error, Result, ensure};
use crate::job;
use chirpgate_controller::Fault;
use chirpgate_controller::frame::{Decoder, Header, encode};
use chirpgate_controller::message::{CHUNK, Memory, Precision, Reply, Request};
use chirpgate_core::{Dac, MAX_LINES, Transmon};
#[cfg(not(feature = "serial"))]
use no_serial::{self as log, self as serial};
use rebuilt::Parts;
use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use wire::{LONGEST_WAIT, Wire};

/// A greeting is repeated this often, since a board that is still starting may miss it.
const GREETING: Duration = Duration::from_millis(500);
/// A wire that has not taken a frame in this time is stuck.
const SENDING: Duration = Duration::from_secs(10);
/// No request has more replies than this, so a controller that never finishes is given up on.
const MAX_REPLIES: usize = 1 << 15;

/// Where the controller runs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Connection {
    /// In this process.
    #[default]
    InProcess,
    /// Under QEMU or on the simulated soft-core, from this image.
    Firmware(PathBuf),
    /// Behind a serial port. Without the `serial` feature, it is refused as bad input.
    Port {
        /// The port.
        path: PathBuf,
        /// Its speed.
        baud: u32,
        /// The image that the board runs, with which its log is decoded.
        image: Option<PathBuf>,
    },
}

/// What a controller is told for one regeneration.
pub(crate) struct Order<'a> {
    pub(crate) device: &'a [Transmon],
    pub(crate) gains: [f64; MAX_LINES],
    pub(crate) precision: Precision,
    pub(crate) dac: Dac,
}

/// A controller that has answered.
pub(crate) struct Remote {
    wire: Box<dyn Wire>,
    timeout: Duration,
    arrived: VecDeque<u8>,
    decoder: Decoder,
    request: u8,
    /// Which bits its firmware gives: see [`REVISION`](chirpgate_controller::REVISION). The oldest cannot
    /// say, and count as 0.
    revision: u16,
    /// The board's firmware, which holds the text of its log.
    image: Option<Vec<u8>>,
    log: Vec<u8>,
}

fn broken(what: impl std::fmt::Display) -> Error {
    Error::Unmet(format!("the link to the controller failed: {what}"))
}

fn refused(fault: Fault) -> Error {
    let message = format!("the controller refused: {fault}");
    match fault {
        Fault::NotConverged(bound) => {
            Error::Unmet(format!("{message} (its error may be up to {bound:.1e})"))
        }
        Fault::NoDouble | Fault::BadOutput => Error::Input(message),
        _ => Error::Unmet(message),
    }
}

impl Remote {
    /// Connects, and waits for an answer. `timeout` is the longest silence that is put up with.
    pub(crate) fn open(connection: &Connection, timeout: Duration) -> Result<Self> {
        let (wire, image): (Box<dyn Wire>, _) = match connection {
            Connection::InProcess => (Box::new(wire::InProcess::start()), None),
            Connection::Firmware(path) => {
                let image = emulator::read_image(path)?;
                (
                    Box::new(emulator::Emulator::start(path, &image)?),
                    Some(image),
                )
            }
            Connection::Port { path, baud, image } => (
                serial::open(path, *baud)?,
                image.as_deref().map(emulator::read_image).transpose()?,
            ),
        };
        let timeout = timeout * wire.slowness();
        let mut remote = Self {
            wire,
            timeout,
            arrived: VecDeque::new(),
            decoder: Decoder::default(),
            request: 0,
            revision: 0,
            image,
            log: Vec::new(),
        };
        remote.greet(timeout.min(Duration::from_secs(10)))?;
        let revision = remote.exchange(&Request::Revision, |reply| match reply {
            Reply::Revision(revision) => Some(revision),
            _ => None,
        })?;
        remote.revision = match revision {
            Err(Fault::UnknownMessage) => 0,
            known => known.map_err(refused)?,
        };
        Ok(remote)
    }

    /// Whether it reads only format 1, and knows neither gains nor fixed point.
    pub(crate) fn is_oldest(&self) -> bool {
        self.revision == 0
    }

    /// Repeats one greeting until a last reply to it comes. Whatever was on the line before is passed over.
    fn greet(&mut self, patience: Duration) -> Result<()> {
        let end = Instant::now() + patience;
        self.request = 1;
        while Instant::now() < end {
            self.send(&Request::Hello)?;
            let until = end.min(Instant::now() + GREETING);
            while let Some(mut frame) = self.frame(until)? {
                match frame.open() {
                    (Header { request: 1, .. }, Ok(Reply::Info { .. })) => return Ok(()),
                    (_, Ok(Reply::Log(bytes))) => self.log.extend(bytes),
                    (
                        _,
                        Err(fault @ Fault::FrameVersion(_))
                        | Ok(Reply::Fault(fault @ Fault::FrameVersion(_))),
                    ) => {
                        return Err(broken(fault));
                    }
                    _ => (),
                }
            }
        }
        Err(silent(patience))
    }

    fn send(&mut self, request: &Request<'_>) -> Result<()> {
        let header = Header {
            request: self.request,
            part: 0,
        };
        let frame = encode(header, request).map_err(broken)?;
        let end = Instant::now() + SENDING;
        let mut left = &frame[..];
        while !left.is_empty() {
            job::checkpoint()?;
            if Instant::now() > end {
                return Err(broken(
                    "it takes no more bytes: check the port and the cable",
                ));
            }
            left = &left[self.wire.send(left).map_err(broken)?..];
        }
        Ok(())
    }

    /// The next frame, or `None` if there is none by `until`.
    fn frame(&mut self, until: Instant) -> Result<Option<chirpgate_controller::frame::Frame>> {
        loop {
            while let Some(byte) = self.arrived.pop_front() {
                if let Some(frame) = self.decoder.push(byte) {
                    return Ok(Some(frame));
                }
            }
            job::checkpoint()?;
            let Some(patience) = until.checked_duration_since(Instant::now()) else {
                return Ok(None);
            };
            let bytes = self.wire.receive(patience.min(LONGEST_WAIT));
            self.arrived.extend(bytes.map_err(broken)?);
        }
    }

    /// Sends a request, and shows `read` each reply until it returns the result.
    fn ask<R>(
        &mut self,
        request: &Request<'_>,
        read: impl FnMut(Reply<'_>) -> Option<R>,
    ) -> Result<R> {
        self.exchange(request, read)?.map_err(refused)
    }

    /// The same, with the controller's refusal apart from a failure of the link.
    fn exchange<R>(
        &mut self,
        request: &Request<'_>,
        mut read: impl FnMut(Reply<'_>) -> Option<R>,
    ) -> Result<std::result::Result<R, Fault>> {
        // 0 marks replies to unreadable frames, and 1 the greeting.
        self.request = self.request.wrapping_add(1).max(2);
        self.send(request)?;
        let mut part = 0u8;
        for _ in 0..MAX_REPLIES {
            let mut frame = self
                .frame(Instant::now() + self.timeout)?
                .ok_or_else(|| silent(self.timeout))?;
            let (header, reply) = frame.open();
            match reply.map_err(broken)? {
                Reply::Fault(fault) if header.request == 0 => return Err(broken(fault)),
                _ if header.request != self.request => continue,
                _ if header.part != part => {
                    return Err(broken("a reply was lost: check the cable and try again"));
                }
                Reply::Fault(fault) => return Ok(Err(fault)),
                Reply::Log(bytes) => self.log.extend(bytes),
                reply => {
                    if let Some(result) = read(reply) {
                        return Ok(Ok(result));
                    }
                }
            }
            part = part.wrapping_add(1);
        }
        Err(broken("its replies do not end: reset the board"))
    }

    fn tell(&mut self, request: &Request<'_>) -> Result<()> {
        self.ask(request, |reply| (reply == Reply::Done).then_some(()))
    }

    /// The board's name and its use of memory so far.
    pub(crate) fn info(&mut self) -> Result<(String, Memory)> {
        self.ask(&Request::Hello, |reply| match reply {
            Reply::Info { board, memory, .. } => {
                Some((board.trim_start_matches("chirpgate:").to_owned(), memory))
            }
            _ => None,
        })
    }

    /// Puts a recipe in a slot. The slot's waveform stays until it is regenerated.
    pub(crate) fn load(&mut self, slot: u8, recipe: &[u8]) -> Result<()> {
        let (length, mut pieces) = (
            recipe.len() as u32,
            (0..).step_by(CHUNK).zip(recipe.chunks(CHUNK)),
        );
        pieces.try_for_each(|(offset, bytes)| {
            self.tell(&Request::Load {
                slot,
                length,
                offset,
                bytes,
            })
        })
    }

    /// Rebuilds a slot's gate for a device, and plays it once from phase zero.
    pub(crate) fn regenerate(&mut self, slot: u8, order: &Order<'_>) -> Result<Rebuilt> {
        self.attempt(slot, order)?.map_err(refused)
    }

    /// The same, with a refusal of this drift apart from any other failure.
    pub(crate) fn attempt(
        &mut self,
        slot: u8,
        order: &Order<'_>,
    ) -> Result<std::result::Result<Rebuilt, Fault>> {
        let modes = order.device.iter();
        let modes_ghz = modes
            .map(|mode| [mode.frequency_ghz, mode.anharmonicity_ghz])
            .collect();
        self.tell(&Request::SetDevice { slot, modes_ghz })?;
        let mut dac = order.dac;
        if self.is_oldest() {
            ensure!(
                order.precision != Precision::Fixed,
                "the controller's firmware is too old for fixed point: build it from this release, or use `precision = f32`"
            );
            // A line that has lost gain is a DAC that has lost as much of its full scale.
            dac.full_scale_ghz *= order.gains[0];
        } else {
            self.tell(&Request::SetGains {
                slot,
                gains: order.gains,
            })?;
        }

        let request = Request::Regenerate {
            slot,
            precision: order.precision,
            output: dac.into(),
        };
        let mut rebuilt = match self.rebuilt(slot, &request, |_| ())? {
            Err(
                fault @ (Fault::NotConverged(_)
                | Fault::NoIdlePoint
                | Fault::OutOfRange { .. }
                | Fault::Solver),
            ) => {
                return Ok(Err(fault));
            }
            other => other.map_err(refused)?,
        };
        if self.is_oldest() {
            make_up_for(&mut rebuilt.gate.lines[0], order.gains[0]);
        }
        Ok(Ok(rebuilt))
    }

    /// Sends a request that rebuilds a slot's gate, and plays that from phase zero. `hear` gets the partial replies.
    fn rebuilt(
        &mut self,
        slot: u8,
        request: &Request<'_>,
        mut hear: impl FnMut(&Reply<'_>),
    ) -> Result<std::result::Result<Rebuilt, Fault>> {
        let mut parts = Parts::default();
        let outcome = self.exchange(request, |reply| match reply {
            Reply::Regenerated(summary) => Some(summary),
            partial => {
                hear(&partial);
                parts.add(partial);
                None
            }
        })?;
        let summary = match outcome {
            Ok(summary) => summary,
            Err(fault) => return Ok(Err(fault)),
        };
        self.tell(&Request::SetPhase(0))?;
        let instructions = self.ask(&Request::Play(slot), |reply| match reply {
            Reply::Played { instructions, .. } => Some(instructions),
            partial => {
                parts.add(partial);
                None
            }
        })?;
        let unsound = |_| broken("the pulse that it sent is not sound: reset the board");
        parts.finish(summary, instructions).map(Ok).map_err(unsound)
    }

    /// Empties a slot.
    pub(crate) fn unload(&mut self, slot: u8) -> Result<()> {
        self.tell(&Request::Unload(slot))
    }

    /// The lines that the controller has logged since the last call, if its image is known.
    pub(crate) fn take_log(&mut self) -> Vec<String> {
        let bytes = std::mem::take(&mut self.log);
        let image = self.image.as_deref();
        image.map_or(Vec::new(), |image| log::lines(image, &bytes))
    }
}

fn silent(patience: Duration) -> Error {
    Error::Unmet(format!(
        "the controller did not answer within {:.1} s: check the image, or the port and its baud rate, or raise `timeout_s`",
        patience.as_secs_f64()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Job;
    use std::io;

    /// A wire on which nothing comes. The job is cancelled during the first wait.
    struct Dead {
        job: Job,
        takes_bytes: bool,
        waited: bool,
    }

    impl Dead {
        fn wait(&mut self) {
            assert!(!self.waited, "it waits on after the cancellation");
            self.waited = true;
            self.job.cancel();
        }
    }

    impl Wire for Dead {
        fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if self.takes_bytes {
                return Ok(bytes.len());
            }
            self.wait();
            Ok(0)
        }

        fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>> {
            assert!(patience <= LONGEST_WAIT);
            self.wait();
            Ok(Vec::new())
        }
    }

    #[test]
    fn a_cancellation_ends_a_wait_to_send_or_to_receive() {
        for takes_bytes in [false, true] {
            let job = Job::new().with_threads(1);
            let mut outcome = Ok(());
            _ = job.run(|| {
                let mut remote = Remote::open(&Connection::InProcess, Duration::from_secs(3600))?;
                remote.wire = Box::new(Dead {
                    job: job.clone(),
                    takes_bytes,
                    waited: false,
                });
                outcome = remote.info().map(drop);
                Ok(())
            });
            assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
        }
    }
}
