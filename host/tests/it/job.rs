//! Progress and cancellation of long work.

use crate::support::fixture;
use chirpgate::{
    Error, GatePulse, Job, Precision, PrecisionRequest, Progress, RegenRequest, Result,
};
use std::sync::{Arc, Mutex};

type Work<'a> = &'a (dyn Fn(Progress<'_>) -> Result<()> + Sync);

/// What came of some work.
struct Watched {
    /// Its own outcome. That of [`Job::run`] would say "cancelled" even if it had run to its end.
    outcome: Result<()>,
    /// The stages that the job's listener heard.
    heard: Vec<String>,
    /// Those that its `progress` argument heard.
    told: Vec<String>,
}

/// Runs `work` on one thread, and cancels it at the report with this index, if any.
fn watch(work: Work<'_>, cancel_at: Option<usize>) -> Watched {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let job = Job::new().with_threads(1);
    let job = job.clone().with_progress({
        let heard = Arc::clone(&heard);
        move |what, done, all| {
            assert!(done <= all, "{what}: {done} of {all}");
            let mut heard = heard.lock().unwrap();
            if cancel_at == Some(heard.len()) {
                job.cancel();
            }
            heard.push(what.to_owned());
        }
    });
    let told = Mutex::new(Vec::new());
    let mut outcome = Ok(());
    _ = job.run(|| {
        outcome = work(&|what, _, _| told.lock().unwrap().push(what.to_owned()));
        Ok(())
    });
    let heard = heard.lock().unwrap().clone();
    Watched {
        outcome,
        heard,
        told: told.into_inner().unwrap(),
    }
}

/// Cancels at a report, and checks that the work says so and starts nothing more.
#[track_caller]
fn assert_stops_at(work: Work<'_>, report: usize) -> Watched {
    let watched = watch(work, Some(report));
    let Watched { outcome, heard, .. } = &watched;
    assert!(
        matches!(outcome, Err(Error::Cancelled)),
        "{outcome:?} after {heard:?}"
    );
    assert_eq!(heard.len(), report + 1, "{heard:?}");
    watched
}

/// Checks that both listeners hear each report once, and that the work stops at the start of each stage.
#[track_caller]
fn assert_stages(work: Work<'_>, stages: &[&str]) {
    let whole = watch(work, None);
    whole.outcome.unwrap();
    // The job also hears from the solver, which has no `progress` argument.
    let mut relayed = whole.heard.clone();
    relayed.retain(|what| stages.contains(&what.as_str()));
    assert_eq!(relayed, whole.told);
    let mut distinct = whole.told;
    distinct.dedup();
    assert_eq!(distinct, stages);
    for stage in stages {
        let start = whole.heard.iter().position(|what| what == stage);
        assert_stops_at(work, start.unwrap());
    }
}

fn x_gate() -> GatePulse {
    GatePulse::load(fixture("v1/x.json")).unwrap()
}

#[test]
fn making_a_recipe_stops() {
    let pulse = x_gate();
    assert_stops_at(&|_| pulse.recipe(None).map(drop), 0);
}

#[test]
fn a_regeneration_reports_and_stops_at_each_stage() {
    let pulse = x_gate();
    let device = pulse.task().device();
    let request = RegenRequest::default();
    assert_stages(
        &|progress| {
            pulse
                .regenerate(device, &request, progress, &|_| ())
                .map(drop)
        },
        &[
            "making the recipe",
            "regenerating on the controller",
            "verifying in the lab frame",
        ],
    );
}

#[test]
fn a_survey_reports_and_stops_at_each_stage() {
    let pulse = x_gate();
    assert_stages(
        &|progress| {
            pulse
                .survey_drifts(5, Precision::F32, None, progress)
                .map(drop)
        },
        &["making the recipe", "regenerating"],
    );
}

#[test]
fn a_precision_study_reports_and_stops_at_each_stage() {
    let pulse = x_gate();
    let mut request = PrecisionRequest::default();
    request.target_error = Some(1e-5);
    assert_stages(
        &|progress| pulse.study_precision(&request, progress).map(drop),
        &["making recipes", "running the core", "combining"],
    );
}

#[test]
fn a_reproduction_stops_before_a_gate_and_relays_a_design_once() {
    let work: Work<'_> = &|progress| chirpgate::reproduce(progress).map(drop);
    assert_eq!(assert_stops_at(work, 0).heard, ["reproducing z"]);

    let Watched {
        outcome,
        heard,
        told,
    } = watch(work, Some(1));
    assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
    assert_eq!(heard.len(), told.len());
    assert!(
        told[1..].iter().all(|what| what.starts_with("z: ")),
        "{told:?}"
    );
}
