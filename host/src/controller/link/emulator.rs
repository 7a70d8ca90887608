//! A firmware image under QEMU, with its UART on the emulator's standard input and output.

use super::wire::{Wire, next};
use crate::error::{Error, Result, ensure};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// The text that names each board in its image, its emulator, and its machine.
const BOARDS: [(&str, &str, &[&str]); 3] = [
    ("chirpgate:cortex-m4f", "qemu-system-arm", &["mps2-an386"]),
    ("chirpgate:cortex-m7", "qemu-system-arm", &["mps2-an500"]),
    (
        "chirpgate:rv32imac",
        "qemu-system-riscv32",
        &["virt", "-bios", "none"],
    ),
];
const MAX_IMAGE_BYTES: u64 = 64 << 20;

/// Reads a firmware image.
pub(super) fn read_image(path: &Path) -> Result<Vec<u8>> {
    let mut image = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_IMAGE_BYTES).read_to_end(&mut image))
        .map_err(|source| Error::File {
            action: "read",
            path: path.into(),
            source,
        })?;
    ensure!(
        image.starts_with(b"\x7fELF\x01") && (image.len() as u64) < MAX_IMAGE_BYTES,
        "{} is not a 32-bit ELF image under 64 MiB: give the path that firmware-sim/build prints",
        path.display()
    );
    Ok(image)
}

/// The emulator that `firmware-sim/build` set up, or else the one on the search path.
fn locate(program: &str) -> PathBuf {
    let folder = |name| {
        std::env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let caches = || folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    let cache = folder("CHIRPGATE_CACHE").or_else(|| Some(caches()?.join("chirpgate")));
    cache
        .map(|cache| cache.join("firmware/bin").join(program))
        .filter(|path| path.is_file())
        .unwrap_or(program.into())
}

pub(super) struct Emulator {
    child: Child,
    /// Ends the emulator if this process dies with no chance to.
    watchdog: Option<Child>,
    output: Receiver<Vec<u8>>,
}

impl Emulator {
    pub(super) fn start(path: &Path, image: &[u8]) -> Result<Self> {
        let named = |name: &str| {
            image
                .windows(name.len())
                .any(|window| window == name.as_bytes())
        };
        let (_, program, machine) = BOARDS.into_iter().find(|(name, ..)| named(name)).ok_or_else(|| {
            Error::Input(format!(
                "{} is for no board that QEMU emulates here: build it with firmware-sim/build, or use `port`",
                path.display()
            ))
        })?;
        let mut child = Command::new(locate(program))
            .arg("-M")
            .args(machine)
            .args(
                "-display none -monitor none -nic none -icount shift=0 -serial stdio -kernel"
                    .split(' '),
            )
            .arg(path)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| {
                Error::Input(format!(
                    "cannot start {program} ({error}): run firmware-sim/build, or install QEMU"
                ))
            })?;
        // The shell's input closes when this process ends, however it ends.
        let watchdog = Command::new("sh")
            .args(["-c", "read -r _; kill -9 \"$0\"", &child.id().to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .ok();
        let ((sender, output), stdout) = (channel(), child.stdout.take());
        std::thread::spawn(move || {
            let (Some(mut stdout), mut buffer) = (stdout, [0; 4096]) else {
                return;
            };
            while let Ok(count @ 1..) = stdout.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        Ok(Self {
            child,
            watchdog,
            output,
        })
    }
}

impl Wire for Emulator {
    fn send(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // If the emulator is gone, `receive` says why.
        _ = self
            .child
            .stdin
            .as_mut()
            .map(|stdin| stdin.write_all(bytes));
        Ok(bytes.len())
    }

    fn receive(&mut self, patience: Duration) -> io::Result<Vec<u8>> {
        next(&self.output, patience, || {
            let mut complaint = String::new();
            _ = self.child.kill();
            _ = self
                .child
                .stderr
                .take()
                .map(|stderr| stderr.take(2000).read_to_string(&mut complaint));
            format!("the emulator stopped: {:?}", complaint.trim())
        })
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        // The watchdog goes first, while the emulator's process number is still its own.
        for child in self.watchdog.iter_mut().chain([&mut self.child]) {
            _ = child.kill();
            _ = child.wait();
        }
    }
}
