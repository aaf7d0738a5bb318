//! From a trace or a model to a sized link.

mod common;

use common::Desk;

#[test]
fn fit_gives_back_generated_fbm_and_scenarios_that_run() {
    let desk = Desk::new();
    desk.write(
        "work.csv",
        desk.ok("generate fbm-poisson --slot 1 --slots 65536 --set class.data.source.1.method=circulant").out,
    );
    let done = desk.ok("fit work.csv --slot 1 --column data --out model");
    assert!(
        (done.number("model=fbm parameter=hurst", "value") - 0.75).abs() < 0.01
            && !done.err.contains("warning"),
        "{}",
        done.err
    );
    assert!((done.number("model=fbm parameter=variance", "value") - 2.0).abs() < 0.1);
    for name in ["scenario", "markov", "replay"] {
        let run = desk.ok(&format!("simulate model/{name}.toml --set simulation.horizon=65536"));
        assert!((run.number("metric=throughput", "simulated") - 6.0).abs() < 0.4);
    }
}

#[test]
fn units_give_the_results_of_bytes_and_seconds() {
    let desk = Desk::new();
    let scenario = |[capacity, peak, on, level]: [&str; 4]| {
        format!(
            "link.capacity = {capacity}\nmeasure.levels = [{level}]\nclass = [{{ name = \"5 ms\", source = [{{ kind = \"on-off\", peak = {peak}, on = {on}, off = {on} }}] }}]"
        )
    };
    desk.write("units.toml", scenario(["'6 Mbit/s'", "'1 MB/s'", "'5 ms'", "'2 KiB'"]));
    desk.write("bare.toml", scenario(["750000", "1e6", "0.005", "2048"]));
    assert_eq!(desk.ok("predict units.toml").out, desk.ok("predict bare.toml").out);
    assert!(desk.ok("predict units.toml --format table").out.contains("2.048 kB"));
}

#[test]
fn a_replay_meets_its_target_at_the_size_found_and_not_just_under_it() {
    let desk = Desk::new();
    desk.write("work.csv", desk.ok("generate two.toml --slot 1 --slots 3000").out);
    let class = r#"class = [{ name = "a", source = [{ kind = "trace", file = "work.csv", column = "a" }] }]"#;
    desk.write(
        "replay.toml",
        format!("link.capacity = 1.6\nbuffer.size = 9\nmeasure = {{ levels = [2], delays = [1] }}\n{class}"),
    );
    for (what, key, target, metric) in [
        ("capacity", "link.capacity", "level = 2, probability = 0.01", "tail"),
        ("capacity", "link.capacity", "delay = 1, probability = 0.01", "delay_tail"),
        ("buffer", "buffer.size", "loss_ratio = 0.01", "loss_ratio"),
    ] {
        let found = desk
            .ok(&format!("size replay.toml --for {what} --set 'class.a.target={{{target}}}'"))
            .number("method=simulation", "value");
        let at = |value: f64| {
            desk.ok(&format!("simulate replay.toml --set {key}={value}"))
                .number(&format!("metric={metric}"), "simulated")
        };
        assert!(at(found) <= 0.01 && at(0.999 * found) > 0.01, "{target}");
    }
}

#[test]
fn the_simulated_capacity_lies_just_above_the_exact_one_even_for_a_rare_target() {
    let desk = Desk::new();
    for probability in ["1e-3", "1e-9"] {
        let class = format!(
            r#"class = [{{ name = "a", target = {{ level = 8, probability = {probability} }}, source = [{{ kind = "on-off", count = 6, peak = 1, on = 1, off = 2 }}] }}]"#
        );
        desk.write(
            "one.toml",
            format!("link.load = 0.5\nsimulation = {{ horizon = 2e6, confidence = 0.999 }}\n{class}"),
        );
        let done = desk.ok("size one.toml --for capacity");
        let exact = done.number("method=markov-exact", "value");
        assert!(
            done.number("method=simulation", "ci_low") < exact
                && (exact..1.02 * exact).contains(&done.number("method=simulation", "value")),
            "{}",
            done.out
        );
    }
}

#[test]
fn the_best_weights_beat_their_neighbours_and_hopeless_targets_are_told() {
    let desk = Desk::new();
    let done = desk.ok("size two.toml --for weights --method lzt --set link.capacity=4.6");
    let worst = |weight: f64| {
        let rows = desk
            .ok(&format!(
                "admit two.toml --method lzt --set link.capacity=4.6 --set weights=[{weight},{}]",
                1.0 - weight
            ))
            .rows();
        rows.iter()
            .map(|row| row["predicted"].parse::<f64>().unwrap() / row["target"].parse::<f64>().unwrap())
            .fold(0.0, f64::max)
    };
    let best = done.number("method=lzt class=a", "value");
    assert!(worst(best) < worst(best - 0.005).min(worst(best + 0.005)));
    assert!(
        done.number("method=simulation class=a", "ci_low")
            < done.number("method=simulation class=a", "ci_high")
    );
    let hopeless = desk.ok("size two.toml --for buffer --set buffer.size=5 --set link.load=1.5 --set 'class.a.target={loss_ratio=1e-3}'");
    assert!(
        hopeless.row("method=simulation")["value"].is_empty() && hopeless.err.contains("no buffer can meet")
    );
}
