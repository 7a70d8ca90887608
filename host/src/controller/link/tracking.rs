//! The requests that track a slot's drift.

use super::{Rebuilt, Remote, broken, refused};
use crate::error::{Result, ensure};
use chirpgate_controller::Fault;
use chirpgate_controller::message::{Experiment, Precision, Reply, Request, Tracked};
use chirpgate_core::Dac;

/// The first revision of the firmware that tracks.
const TRACKING_REVISION: u16 = 2;

/// A gate that a tracker has rebuilt, and what that knows.
pub(crate) struct Followed {
    pub(crate) rebuilt: Rebuilt,
    pub(crate) tracked: Tracked,
    pub(crate) saved: Vec<u8>,
}

impl Remote {
    pub(crate) fn check_tracks(&self) -> Result<()> {
        ensure!(
            self.revision >= TRACKING_REVISION,
            "the controller's firmware is too old to track a drift: build it from this release"
        );
        Ok(())
    }

    fn followed(
        &mut self,
        slot: u8,
        request: &Request<'_>,
    ) -> Result<std::result::Result<Followed, Fault>> {
        let (mut tracked, mut saved) = (None, Vec::new());
        let rebuilt = self.rebuilt(slot, request, |reply| match reply {
            Reply::Tracked(own) => tracked = Some(*own),
            Reply::Saved(bytes) => saved.extend(*bytes),
            _ => (),
        })?;
        Ok(match rebuilt {
            Err(fault) => Err(fault),
            Ok(rebuilt) => Ok(Followed {
                tracked: (tracked.filter(|own| own.experiments > 0))
                    .ok_or_else(|| broken("it sent no estimate: reset the board"))?,
                rebuilt,
                saved,
            }),
        })
    }

    /// Starts to track, from what a tracker has `saved` if that is not empty.
    pub(crate) fn track(
        &mut self,
        slot: u8,
        precision: Precision,
        dac: Dac,
        saved: &[u8],
    ) -> Result<Followed> {
        let output = dac.into();
        (self.followed(
            slot,
            &Request::Track {
                slot,
                precision,
                output,
                saved,
            },
        )?)
        .map_err(refused)
    }

    pub(crate) fn experiment(&mut self, slot: u8, index: u8) -> Result<Experiment> {
        self.ask(&Request::Experiment { slot, index }, |reply| match reply {
            Reply::Experiment(own) => Some(own),
            _ => None,
        })
    }

    pub(crate) fn counts(
        &mut self,
        slot: u8,
        update: u32,
        index: u8,
        counts: [u32; 4],
    ) -> Result<std::result::Result<(), Fault>> {
        self.exchange(
            &Request::Counts {
                slot,
                update,
                index,
                counts,
            },
            |reply| (reply == Reply::Done).then_some(()),
        )
    }

    pub(crate) fn update(
        &mut self,
        slot: u8,
        precision: Precision,
        dac: Dac,
    ) -> Result<std::result::Result<Followed, Fault>> {
        let output = dac.into();
        self.followed(
            slot,
            &Request::Update {
                slot,
                precision,
                output,
            },
        )
    }
}
