//! The TOML form: what it means, and what is said when it is wrong.

use fluidq_model::{Diagnostic, Period, ScenarioFile, Source, SweepPoint};

const TEXT: &str = r#"
[link]
capacity = 10

[[class]]
name = "voice"
weight = 3
[[class.source]]
kind = "on-off"
count = 7
peak = 1
on = 1
off = 2.5

[[class]]
name = "v1.5"
weight = 7
[[class.source]]
kind = "fbm"
mean = 5
variance = 2
hurst = 0.8
"#;

fn read(text: &str, settings: &[&str]) -> Result<Vec<SweepPoint>, Diagnostic> {
    let mut file = ScenarioFile::parse("link.toml", text)?;
    settings.iter().try_for_each(|setting| file.set(setting))?;
    file.points()
}

#[test]
fn settings_reach_every_depth() {
    let settings =
        ["link.load=0.5", "class.v1.5.weight=1", "class.voice.source.1.on.mean=2.5", "buffer.size=4"];
    let scenario = &read(TEXT, &settings).unwrap()[0].scenario;
    assert_eq!(scenario.capacity(), 17.0);
    assert_eq!(scenario.shares(), [0.75, 0.25]);
    let period = Period::exponential(2.5);
    assert_eq!(scenario.classes[0].sources[0].source, Source::on_off(1.0, period, period));
    assert_eq!(scenario.buffer.as_ref().unwrap().sizes, [4.0]);
}

#[test]
fn a_range_of_levels_holds_the_decimals_that_were_meant() {
    let points = read(TEXT, &["measure.levels={ from = 0, to = 0.3, step = 0.1 }"]).unwrap();
    assert_eq!(points[0].scenario.levels(), [0.0, 0.1, 0.2, 0.3]);
}

#[test]
fn a_sweep_is_every_combination_and_a_setting_pins_one_key() {
    let text = format!("{TEXT}[sweep]\nlink.load = [0.5, 0.8]\nweights = [[1, 1], [1, 3]]\n");
    let points = read(&text, &[]).unwrap();
    assert_eq!(points.len(), 4);
    assert_eq!(points[1].label(), "link.load = 0.5, weights = [1, 3]");
    assert_eq!(points[3].scenario, read(TEXT, &["link.load=0.8", "weights=[1,3]"]).unwrap()[0].scenario);
    let pinned = read(&text, &["link.capacity=9"]).unwrap();
    assert_eq!((pinned.len(), pinned[1].scenario.capacity()), (2, 9.0));
    assert_eq!(read(&text, &["sweep={}"]).unwrap().len(), 1);
}

#[test]
fn an_error_shows_the_file_the_line_the_cause_and_the_fix() {
    let error = read(&TEXT.replace("0.8", "8"), &[]).unwrap_err().to_string();
    let expected = "`hurst` must be between 0 and 1, but is 8\n  ┌─ link.toml:22:9\n22│ hurst = 8\n  \
                    = help: long-range dependent traffic usually has 0.7 to 0.9";
    assert_eq!(error, expected);
}

#[test]
fn bad_values_are_refused_by_name() {
    let markov =
        |matrix: &str| format!("class.voice.source.1={{kind='markov', generator={matrix}, rates=[0,1]}}");
    let many = format!("sweep={{'link.capacity'=[{0}], 'simulation.seed'=[{0}]}}", "10,".repeat(101));
    for (setting, expected) in [
        ("link.capacty=3", "did you mean `capacity`?"),
        ("simulaton.seed=3", "did you mean `simulation`?"),
        ("class.vioce.weight=3", "did you mean `voice`?"),
        ("class.voice.source.1.kind=onoff", "did you mean `on-off`?"),
        ("class.voice.source.2.peak=1", "numbered from 1 to 1"),
        ("class.voice.source.1.peak=nan", "`peak` must be a finite number"),
        ("class.voice.source.1.peak=-1", "`peak` must be 0 or more"),
        ("class.voice.source.1.count=1.5", "whole number"),
        ("class.voice.source.1.on={dist='pareto', shape=1, scale=1}", "`shape` must be greater than 1"),
        (&markov("[[-1,1],[2,-1]]"), "row 2 of `generator` must sum to 0"),
        (&markov("[[-1,1],[0,0]]"), "no way from state 2 to state 1"),
        ("class.voice.name=v1.5", "duplicate class name"),
        ("class.voice.name=Total", "reserved"),
        ("class.voice.buffer=3", "partitioned"),
        ("weights=[0,0]", "all the weights are 0"),
        ("weights=[1]", "2 classes"),
        ("link.load=1", "no steady state"),
        ("measure.levels={to=1e9, step=1e-9}", "limit is 10000"),
        ("class.voice.source.1={kind='trace', file='absent.csv'}", "cannot open the trace absent.csv"),
        (&many, "more points than the limit"),
        ("link.load", "no `=`"),
    ] {
        let error = read(TEXT, &[setting]).unwrap_err().to_string();
        assert!(error.contains(expected), "{setting} gave {error}");
    }
    assert!(read(TEXT, &["link.load=1.2", "buffer.size=5"]).is_ok());
}

#[test]
fn a_scenario_saved_on_windows_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("windows.toml");
    let text = format!("\u{feff}{}", TEXT.replace('\n', "\r\n"));
    for bytes in [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(ScenarioFile::open(&path).unwrap().points(), read(TEXT, &[]));
    }
}
