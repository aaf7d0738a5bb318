//! What users stored with an earlier release still opens. The files in `stored/` are never rewritten.

mod common;

use std::fs;
use std::path::Path;

use common::{Desk, Done};

#[test]
fn shards_scenarios_and_result_folders_of_format_1_still_open() {
    let (desk, stored) = (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1"));
    for folder in ["shard-0", "shard-1", "merged"] {
        fs::create_dir(desk.path(folder)).unwrap();
        for file in fs::read_dir(stored.join(folder)).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), desk.path(folder).join(file.file_name())).unwrap();
        }
    }
    let then = Done { status: 0, out: desk.read("merged/results.csv"), err: String::new() }.rows();
    let now = desk.ok("merge shard-0 shard-1 --out merged").rows();
    assert_eq!(then.len(), now.len());
    for (then, now) in then.iter().zip(&now) {
        assert!(
            ["class", "metric", "buffer", "x", "simulated"].iter().all(|&column| then[column] == now[column])
        );
    }
    fs::copy(stored.join("scenario.toml"), desk.path("scenario.toml")).unwrap();
    assert_eq!(desk.ok("simulate scenario.toml").rows().len(), then.len());
}
