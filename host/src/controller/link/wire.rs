//! What carries the bytes: the trait for any wire, and the one to a controller in this process.

use chirpgate_controller::{Board, Controller, Storage};
use chirpgate_core::{Recipe, Segment};
use std::io;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

/// No call on a wire waits longer than this, so that a cancellation is seen soon.
pub(super) const LONGEST_WAIT: Duration = Duration::from_millis(100);

pub(super) trait Wire {
    /// Returns how many of the bytes it took, which may be none.
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize>;
    /// What has arrived, or nothing after `patience`.
    fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>>;
    /// How many times longer than a board's its silences may be.
    fn slowness(&self) -> u32 {
        1
    }
}

/// Waits for a thread's next bytes. `gone` says why there will be no more.
pub(super) fn next(
    bytes: &Receiver<Vec<u8>>,
    patience: Duration,
    gone: impl FnOnce() -> String,
) -> io::Result<Vec<u8>> {
    match bytes.recv_timeout(patience) {
        Err(RecvTimeoutError::Disconnected) => Err(io::Error::other(gone())),
        other => Ok(other.unwrap_or_default()),
    }
}

/// The controller application on a thread, which ends when this is dropped.
pub(super) struct InProcess(Sender<Vec<u8>>, Receiver<Vec<u8>>);

struct Host(Sender<Vec<u8>>);

impl Board for Host {
    const NAME: &'static str = "in-process";
    const DOUBLE: bool = true;

    fn send(&mut self, bytes: &[u8]) {
        _ = self.0.send(bytes.to_vec());
    }
}

impl InProcess {
    pub(super) fn start() -> Self {
        let ((requests, inbox), (outbox, replies)) = (channel::<Vec<u8>>(), channel());
        std::thread::spawn(move || {
            let (workspace, recipes) = (&mut vec![0.0; Recipe::WORKSPACE], &mut vec![0; 1 << 18]);
            let storage = Storage {
                workspace,
                recipes,
                segments: &mut vec![Segment::EMPTY; 1 << 16],
            };
            let mut controller = Controller::new(Host(outbox), storage);
            inbox
                .into_iter()
                .flatten()
                .for_each(|byte| controller.receive(byte));
        });
        Self(requests, replies)
    }
}

impl Wire for InProcess {
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes.to_vec()).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>> {
        next(&self.1, patience, || "the controller's thread ended".into())
    }
}
