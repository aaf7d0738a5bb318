//! The commands and the scenarios in the docs work as they are written.

mod common;

use std::fs;
use std::path::Path;

use common::Desk;

/// The fenced blocks of a page: each one's language and lines.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// A `toml` or `csv` block, which opens with a file's name in a comment, is saved under it. Each line of an `sh`
/// block that starts with `fluidq` is run, unless it is marked as taking minutes.
#[test]
fn every_page_works_from_top_to_bottom() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")]);
    let mut commands = 0;
    for page in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
        let (desk, text) = (Desk::new(), fs::read_to_string(&page).unwrap());
        fs::create_dir(desk.path("docs")).unwrap();
        fs::copy(root.join("docs/uplink.csv"), desk.path("docs/uplink.csv")).unwrap();
        for (language, lines) in blocks(&text) {
            if ["toml", "csv"].contains(&language) {
                let name = lines
                    .lines()
                    .next()
                    .and_then(|line| line.strip_prefix("# "))
                    .filter(|name| name.ends_with(language));
                desk.write(name.unwrap_or_else(|| panic!("a file in {} has no name", page.display())), lines);
                continue;
            }
            let lines = lines.replace("\\\n", "");
            let ours = lines.lines().filter_map(|line| {
                line.strip_prefix("fluidq ").or(line.strip_prefix("cargo run --release -- "))
            });
            for line in ours.filter(|line| language == "sh" && !line.contains("minutes")) {
                let (line, file) = line.split_once(" > ").unwrap_or((line, "output"));
                desk.write(file.split(' ').next().unwrap(), desk.ok(line).out);
                commands += 1;
            }
        }
    }
    assert!(commands > 20, "only {commands} commands were found");
}

#[test]
fn every_command_has_an_example_and_every_built_in_scenario_runs() {
    let desk = Desk::new();
    let help = desk.ok("--help").out;
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    for command in listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
    {
        assert!(
            desk.ok(&format!("{command} --help")).out.contains(&format!("\n  fluidq {command}")),
            "{command}"
        );
    }
    for row in desk.ok("example --format csv").rows() {
        desk.write("copy.toml", desk.ok(&format!("example {}", row["name"])).out);
        let horizon = if desk.read("copy.toml").contains("bit/s\"") { "1s" } else { "1000" };
        assert!(
            desk.ok(&format!("simulate copy.toml --set simulation.horizon={horizon}"))
                .out
                .contains("total,throughput")
        );
    }
}

#[test]
fn the_schema_has_every_key_that_the_reader_knows_and_no_other() {
    let desk = Desk::new();
    let schema: serde_json::Value = serde_json::from_str(&desk.ok("schema").out).unwrap();
    let tables = ["link", "buffer", "measure", "simulation"]
        .map(|name| (name.to_owned(), &schema["properties"][name]));
    let sources = schema["definitions"]["source"]["oneOf"]
        .as_array()
        .unwrap()
        .iter()
        .map(|kind| ("class.a.source.1".to_owned(), kind));
    for (path, table) in tables
        .into_iter()
        .chain(sources)
        .chain([("class.a".to_owned(), &schema["properties"]["class"]["items"])])
    {
        let kind = table["properties"]["kind"]["const"]
            .as_str()
            .map_or(String::new(), |kind| format!("--set '{path}={{kind=\"{kind}\"}}'"));
        let message = desk.run(&format!("predict two.toml {kind} --set {path}.zzzzzzzz=1")).err;
        let mut known: Vec<&str> =
            message.split_once("one of").unwrap().1.split('`').skip(1).step_by(2).collect();
        let mut described: Vec<&str> =
            table["properties"].as_object().unwrap().keys().map(String::as_str).collect();
        known.sort_unstable();
        described.sort_unstable();
        assert_eq!(known, described);
    }
}
