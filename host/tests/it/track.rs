//! Tracking from the command line, in this process.

use crate::support::{Folder, assert_near, fixture, number};
use std::fs;

const TRACK: &str = "track x.json --dir run";

/// A run of format 1, with the counts of its second update.
fn stored_run() -> Folder {
    let folder = Folder::new().with("x.json", fs::read(fixture("v1/x.json")).unwrap());
    fs::create_dir_all(folder.path("run/round-2")).unwrap();
    for name in ["track.json", "track.recipe", "round-2/counts.csv"] {
        fs::copy(
            fixture("track-v1").join(name),
            folder.path("run").join(name),
        )
        .unwrap();
    }
    folder
}

#[test]
fn a_stored_run_goes_on_and_then_plans_the_next_update() {
    let folder = stored_run();
    let ended = folder.run(TRACK, 0);
    assert_eq!(
        (&ended["status"], &ended["update"]),
        (&"updated".into(), &2.into())
    );
    // The QuTiP lab that gave the counts had its qubit there.
    assert_near(
        number(&ended["modes"][0]["frequency_ghz"]),
        5.000_170_4,
        2e-5,
    );
    assert!(number(&folder.run("verify run/tracked.json", 0)["gate_error"]) < 1e-6);
    let planned = folder.run(TRACK, 0);
    assert_eq!(
        (&planned["done"], &planned["plan"]),
        (&false.into(), &"run/round-3/plan.json".into())
    );
    assert_eq!(planned["z_after_rad"], ended["z_after_rad"]);
}

#[test]
fn refused_counts_are_set_aside_and_the_gate_stays() {
    let folder = stored_run();
    let good = folder.read("run/round-2/counts.csv");
    let folder = folder.with("run/round-2/counts.csv", good.replace("id,0,1", "id,1,0"));
    let refused = folder.run(TRACK, 1);
    assert_eq!(
        (&refused["status"], &refused["update"]),
        (&"aliased".into(), &1.into())
    );
    assert!(
        refused["tracked_error"].is_null()
            && folder.read("run/round-2/refused-1.csv").contains("id,1,0")
    );
    let planned = folder.run(TRACK, 0);
    assert_eq!(planned["counts"], "run/round-2/counts.csv");
    assert_eq!(planned["modes"], refused["modes"]);

    let folder = folder.with("run/round-2/counts.csv", good.replace("r2-", "r1-"));
    assert!(folder.stderr(TRACK, 2).contains("r1-e1"));
    let folder = folder.with("run/round-2/counts.csv", &good);
    assert_eq!(folder.run(TRACK, 0)["status"], "updated");
    folder.run(TRACK, 0);
    let folder = folder.with("run/round-3/counts.csv", good.replace("r2-", "r3-"));
    assert_eq!(folder.run(TRACK, 1)["status"], "repeated");
}

#[test]
fn a_run_is_refused_if_it_is_another_or_damaged() {
    let folder = stored_run().with("z.json", fs::read(fixture("v1/z.json")).unwrap());
    assert!(
        folder
            .stderr("track z.json --dir run", 2)
            .contains("another pulse")
    );
    assert!(
        folder
            .stderr(&format!("{TRACK} --mirrored-y"), 2)
            .contains("mirrored-y")
    );
    let record = folder.read("run/track.json");
    let folder = folder.with(
        "run/track.json",
        record.replace("version\":1", "version\":2"),
    );
    assert!(folder.stderr(TRACK, 2).contains("later release"));
    let folder = folder.with(
        "run/track.json",
        record.replace("\"saved\":[1,", "\"saved\":[0,"),
    );
    assert!(folder.stderr(TRACK, 2).contains("track.json is damaged"));
    let folder = folder
        .with("run/track.json", record)
        .with("run/track.recipe", "CGRC");
    assert!(folder.stderr(TRACK, 2).contains("track.recipe is damaged"));
}

fn assert_follows_a_walk(pulse: &str, options: &str, most_error: f64) {
    let folder = Folder::new().with("pulse.json", fs::read(fixture(pulse)).unwrap());
    let run = folder.run(&format!("track pulse.json --simulate 1 {options}"), 0);
    let updates = run["updates"].as_array().unwrap();
    let mean =
        |key: &str| updates.iter().map(|own| number(&own[key])).sum::<f64>() / updates.len() as f64;
    assert!(updates.len() > 1 && updates.iter().all(|own| number(&own["shots"]) <= 4000.0));
    assert!(
        mean("simulated_error") <= most_error.min(2.0 * mean("tracked_error")),
        "{run}"
    );
    assert!(number(&run["simulated_error"]) <= most_error, "{run}");
    assert!(
        number(&updates[0]["stale_error"]) > 3.0 * mean("simulated_error"),
        "{run}"
    );
}

#[test]
fn a_calibrated_x_follows_a_walk_in_fixed_point() {
    assert_follows_a_walk(
        "v3/x-calibrated.json",
        "--updates 30 --precision fixed",
        1e-5,
    );
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_cx_follows_a_walk() {
    assert_follows_a_walk("v2/cx.json", "--updates 4", 1.5e-4);
}
