//! Which gates' plans can be played in the same shots.

use super::experiment::Experiment;
use super::record::Play;
use super::subject::Subject;
use ordered_float::OrderedFloat;
use std::cmp::Reverse;
use std::collections::HashSet;

#[derive(Default)]
struct Group<'a> {
    /// The modes that take part in its gates, and all that those are solved with.
    own: HashSet<&'a str>,
    near: HashSet<&'a str>,
    shots: u64,
}

/// Numbers the groups from 1, and aligns the plans of each: all have the same shots, and go from their shortest
/// experiment to their longest. Two gates share a group only if neither is in the other's model.
pub(super) fn grouped(mut plays: Vec<Play>, subjects: &[Subject<'_>]) -> Vec<Play> {
    // Gates on two qubits are the hardest to place. Among equals, those that need most shots set them.
    plays.sort_by_key(|play| Reverse((play.frames_ghz.len(), play.shots())));
    let mut groups: Vec<Group<'_>> = Vec::new();
    for play in &mut plays {
        let [own, near] = subjects[play.gate].modes();
        let is_apart = |group: &Group<'_>| {
            !own.iter().any(|mode| group.near.contains(mode))
                && !near.iter().any(|mode| group.own.contains(mode))
        };
        let number = groups.iter().position(is_apart).unwrap_or_else(|| {
            groups.push(Group::default());
            groups.len() - 1
        });
        let group = &mut groups[number];
        group.own.extend(own);
        group.near.extend(near);
        group.shots = group.shots.max(play.experiments[0].shots);
        play.group = number + 1;
    }
    for play in &mut plays {
        (play.experiments).sort_by_key(|own: &Experiment| OrderedFloat(own.duration_ns()));
        (play.experiments.iter_mut()).for_each(|own| own.shots = groups[play.group - 1].shots);
    }
    plays.sort_by_key(|play| (play.group, play.gate));
    plays
}
