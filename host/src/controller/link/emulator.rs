//! A firmware image under QEMU or on the simulated soft-core, with its UART on the emulator's standard input and output.

use super::wire::{Wire, next};
use crate::error::{Error, Result, ensure};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

/// What runs a board's image.
struct Machine {
    /// The text that names the board in its image.
    name: &'static str,
    program: &'static str,
    /// QEMU's name for it, and any flags; `None` for the soft-core.
    qemu: Option<&'static str>,
}

const MACHINES: [Machine; 5] = [
    Machine {
        name: "chirpgate:cortex-m4f",
        program: "qemu-system-arm",
        qemu: Some("mps2-an386"),
    },
    Machine {
        name: "chirpgate:cortex-m7",
        program: "qemu-system-arm",
        qemu: Some("mps2-an500"),
    },
    Machine {
        name: "chirpgate:rv32imac",
        program: "qemu-system-riscv32",
        qemu: Some("virt -bios none"),
    },
    // This one goes first, since its name starts with the next one's.
    Machine {
        name: "chirpgate:vexriscv-rv32im",
        program: "vexriscv-Full",
        qemu: None,
    },
    Machine {
        name: "chirpgate:vexriscv",
        program: "vexriscv-IMAC",
        qemu: None,
    },
];
const QEMU_FLAGS: &str =
    "-display none -monitor none -nic none -icount shift=0 -serial stdio -kernel";
/// The soft-core's Verilog runs about a hundredth as fast as the core itself.
const SOFT_CORE_SLOWNESS: u32 = 100;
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
    slowness: u32,
}

impl Emulator {
    pub(super) fn start(path: &Path, image: &[u8]) -> Result<Self> {
        let named = |name: &str| {
            image
                .windows(name.len())
                .any(|window| window == name.as_bytes())
        };
        let Machine { program, qemu, .. } = MACHINES.into_iter().find(|own| named(own.name)).ok_or_else(|| {
            Error::Input(format!(
                "{} is for no board that is emulated here: build it with firmware-sim/build, or use `port`",
                path.display()
            ))
        })?;
        let flags = qemu.map_or(String::new(), |machine| {
            format!("-M {machine} {QEMU_FLAGS}")
        });
        let mut child = Command::new(locate(program))
            .args(flags.split_whitespace())
            .arg(path)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| {
                Error::Input(format!(
                    "cannot start {program} ({error}): run firmware-sim/build for this board, which sets it up"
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
            slowness: qemu.map_or(SOFT_CORE_SLOWNESS, |_| 1),
        })
    }
}

impl Wire for Emulator {
    fn slowness(&self) -> u32 {
        self.slowness
    }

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
