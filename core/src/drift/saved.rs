//! A tracker's knowledge as bytes, which outlast a restart. `docs/recipe.md` lays them out.

use super::DriftTracker;
use super::belief::{MAX_STATE, TRIANGLE};
use crate::recipe::{Malformed, Reader, sound};
use crate::{Recipe, Refusal};

const VERSION: u32 = 1;
/// The version, the course's checksum, the update, the tallies' checksum, two errors, the belief, and a checksum.
const WORDS: usize = 6 + MAX_STATE + TRIANGLE + 1;

impl DriftTracker {
    /// How many bytes are [`saved`](Self::saved).
    pub const SAVED_BYTES: usize = 4 * WORDS;

    /// All that it has learnt, but no counts of the update that is under way.
    pub fn saved(&self) -> [u8; Self::SAVED_BYTES] {
        let numbers = [
            &[self.stale_error, self.left_error][..],
            &self.belief.mean,
            &self.belief.root,
        ];
        let numbers = numbers.into_iter().flatten().map(|number| number.to_bits());
        let words = [VERSION, self.course, self.update, self.last_tallies];
        let mut bytes = [0; Self::SAVED_BYTES];
        let (body, end) = bytes.split_at_mut(Self::SAVED_BYTES - 4);
        for (place, word) in body
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(words.into_iter().chain(numbers))
        {
            *place = word.to_le_bytes();
        }
        end.copy_from_slice(&Recipe::checksum(body).to_le_bytes());
        bytes
    }

    /// A tracker that goes on from what one has saved. [`rebuild_into`](Self::rebuild_into) comes next.
    ///
    /// # Errors
    /// Those of [`new`](Self::new), and [`Refusal::OtherRecipe`] if the bytes are damaged or for another recipe.
    pub fn restored(recipe: &Recipe<'_>, saved: &[u8]) -> Result<Self, Refusal> {
        let mut tracker = Self::new(recipe)?;
        tracker.read(saved).map_err(|_| Refusal::OtherRecipe)?;
        Ok(tracker)
    }

    fn read(&mut self, saved: &[u8]) -> Result<(), Malformed> {
        let (body, checksum) = saved.split_last_chunk().ok_or(Malformed)?;
        sound(
            saved.len() == Self::SAVED_BYTES
                && Recipe::checksum(body) == u32::from_le_bytes(*checksum),
        )?;
        let mut reader = Reader(body);
        sound(reader.u32()? == VERSION && reader.u32()? == self.course)?;
        (self.update, self.last_tallies) = (reader.u32()?, reader.u32()?);
        [self.stale_error, self.left_error] = reader.f32s()?;
        (self.belief.mean, self.belief.root) = (reader.f32s()?, reader.f32s()?);
        Ok(())
    }
}
