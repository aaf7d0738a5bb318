//! Admission control against brute force.

use crate::common::*;
use fluidq_analysis::{Effort, Knob, Method, Region, Search, Sizing, admit};
use fluidq_model::{Scenario, SweepPoint, Target};

fn voice_and_bursty(counts: [u64; 2], weight: f64) -> Option<Scenario> {
    let mut spec = link(
        6.1,
        [(weight, counts[0], on_off(2.0, 1.0, 1.5)), (1.0 - weight, counts[1], on_off(2.4, 1.0, 10.0))],
    );
    for (class, probability) in spec.classes.iter_mut().zip([1e-3, 1e-5]) {
        class.target = Some(Target::Tail { level: 10.0, probability });
    }
    spec.check().ok()
}

fn is_admitted(method: &str, counts: [u64; 2], weight: f64) -> bool {
    let method = Method::named(if method == "segregated" { "isolated" } else { method }).unwrap();
    let verdicts = voice_and_bursty(counts, weight)
        .map(|scenario| admit(&scenario, &[method], Effort::Quick).unwrap().0);
    verdicts.is_some_and(|verdicts| verdicts.iter().all(|verdict| verdict.admitted))
}

#[test]
fn a_boundary_point_is_admitted_and_no_weights_admit_one_more() {
    for &method in Region::METHODS {
        let region = Region::new(&voice_and_bursty([1, 1], 0.5).unwrap(), method, 1, &|_| ()).unwrap();
        assert!(region.boundary.len() > 4);
        for point in &region.boundary {
            let [first, second] = point.counts[..] else { panic!("two classes") };
            assert!(is_admitted(method, [first, second], point.weights[0]), "{method} {point:?}");
            let more =
                (1..100).find(|&step| is_admitted(method, [first, second + 1], f64::from(step) / 100.0));
            assert_eq!(more, None, "{method} {point:?}");
        }
    }
}

#[test]
fn a_class_is_admitted_just_when_its_effective_bandwidth_fits() {
    let verdicts = (1..12).flat_map(|count| {
        let method = Method::named("effective-bandwidth").unwrap();
        admit(&voice_and_bursty([3, count], 0.55).unwrap(), &[method], Effort::Quick).unwrap().0
    });
    let (admitted, refused): (Vec<_>, Vec<_>) = verdicts.partition(|verdict| verdict.admitted);
    assert!(
        !admitted.is_empty()
            && admitted.iter().all(|verdict| verdict.bandwidth.is_some_and(|(needs, has)| needs <= has))
    );
    assert!(
        !refused.is_empty()
            && refused.iter().all(|verdict| verdict.bandwidth.is_some_and(|(needs, has)| needs > has))
    );
}

#[test]
fn a_search_stops_within_its_slack_and_goes_on_from_what_it_knows() {
    let sizing = Sizing::new(&voice_and_bursty([1, 1], 0.5).unwrap(), Knob::Capacity).unwrap();
    let margin = |capacity: f64| 30.0 * (capacity / 40.0).ln();
    let mut tried = Vec::new();
    let mut search = |slack: f64| {
        let search = Search { tolerance: 1e-9, slack, known: tried.clone() };
        let mut judge = |point: &SweepPoint| {
            let capacity = point.scenario.capacity();
            tried.extend((!tried.contains(&capacity)).then_some(capacity));
            Ok(vec![(-margin(capacity)).exp(); 2])
        };
        sizing.search_points(&[6.0], search, &mut judge).unwrap()
    };
    assert!((0.0..=0.1).contains(&margin(search(0.1).values[0])));
    assert!((-0.1..0.0).contains(&margin(search(-0.1).failed.unwrap())));
    assert!(tried.len() <= 10, "{tried:?}");
}
