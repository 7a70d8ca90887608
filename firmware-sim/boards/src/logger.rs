//! A `defmt` logger that keeps its frames until the application sends them over the link.
//!
//! These boards have one core and take no interrupts, so nothing can come between two calls.

const CAPACITY: usize = 256;

struct Waiting {
    encoder: defmt::Encoder,
    bytes: [u8; CAPACITY],
    length: usize,
}

static mut WAITING: Waiting = Waiting {
    encoder: defmt::Encoder::new(),
    bytes: [0; CAPACITY],
    length: 0,
};

fn with<R>(work: impl FnOnce(&mut Waiting) -> R) -> R {
    let waiting = &raw mut WAITING;
    // SAFETY: one thread runs, and no `work` in this file calls `with` again.
    work(unsafe { &mut *waiting })
}

/// Runs the encoder into the buffer. What does not fit is dropped; the decoder skips the damaged frame.
fn encode(step: impl FnOnce(&mut defmt::Encoder, &mut dyn FnMut(&[u8]))) {
    with(
        |Waiting {
             encoder,
             bytes,
             length,
         }| {
            step(encoder, &mut |encoded| {
                for (slot, &byte) in bytes[*length..].iter_mut().zip(encoded) {
                    (*slot, *length) = (byte, *length + 1);
                }
            });
        },
    );
}

/// Moves the oldest bytes into `buffer`, and returns how many.
pub(crate) fn take(buffer: &mut [u8]) -> usize {
    with(|Waiting { bytes, length, .. }| {
        let count = buffer.len().min(*length);
        buffer[..count].copy_from_slice(&bytes[..count]);
        bytes.copy_within(count..*length, 0);
        *length -= count;
        count
    })
}

#[defmt::global_logger]
struct Logger;

// SAFETY: with one thread and no interrupts, a frame cannot start inside another.
unsafe impl defmt::Logger for Logger {
    fn acquire() {
        encode(|encoder, write| encoder.start_frame(write));
    }
    unsafe fn flush() {}
    unsafe fn release() {
        encode(|encoder, write| encoder.end_frame(write));
    }
    unsafe fn write(bytes: &[u8]) {
        encode(|encoder, write| encoder.write(bytes, write));
    }
}
