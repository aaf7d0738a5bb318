//! Which values set the axes of a panel.

use super::{Panel, Point, Series};

/// A curve is far off if it is mostly over so many decades from the simulation. One that is not may widen the axis by as many.
const FAR: f64 = 3.0;
/// The most decades on an axis without simulated values.
const MOST_DECADES: f64 = 30.0;
/// Values that span under this factor read as well on a linear axis.
const LEAST_LOG_SPAN: f64 = 100.0;

fn ends(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Whether a `curve` is far from the `marks`, which are in the order of x, at most of the places that they share.
fn is_far(curve: &Series, marks: &[&Point]) -> bool {
    let distance = |point: &Point| {
        let beside = marks[marks.partition_point(|mark| mark.x < point.x)..].iter();
        beside
            .take_while(|mark| mark.x == point.x)
            .map(|mark| (point.y / mark.y).log10().abs())
            .reduce(f64::min)
    };
    median(curve.points.iter().filter_map(distance)).is_some_and(|decades| decades > FAR)
}

impl Panel {
    /// For each series, the least and the greatest height that the axis has to hold.
    ///
    /// On a logarithmic axis, a method that is many decades off has none, so that it does not flatten the rest.
    pub fn extents(&self) -> Vec<Option<(f64, f64)>> {
        let heights = |series: &Series| {
            let tops = series.points.iter().filter_map(|point| Some(point.interval?.1));
            let heights = series.points.iter().map(|point| point.y).chain(tops);
            ends(heights.filter(|&y| y.is_finite() && (y > 0.0 || !self.y.is_log)))
        };
        let own = Vec::from_iter(self.series.iter().map(heights));
        if !self.y.is_log {
            return own;
        }
        let marked = self.series.iter().filter(|series| !series.style.is_line());
        let mut marks =
            Vec::from_iter(marked.flat_map(|series| &series.points).filter(|point| point.y > 0.0));
        marks.sort_by(|a, b| a.x.total_cmp(&b.x));
        // Without a simulation, the middle one of the curves stands in for it.
        let middle = |end: fn(&(f64, f64)) -> f64| median(own.iter().flatten().map(end));
        let usual = ends(marks.iter().map(|mark| mark.y)).or_else(|| {
            let top = middle(|ends| ends.1)?;
            Some((middle(|ends| ends.0)?.max(top * 10_f64.powf(FAR - MOST_DECADES)), top))
        });
        let Some((low, high)) = usual.map(|(low, high)| (low / 10_f64.powf(FAR), high * 10_f64.powf(FAR)))
        else {
            return own;
        };
        let extent = |(series, own): (&Series, &Option<(f64, f64)>)| match *own {
            _ if !series.style.is_line() => *own,
            Some((least, most)) if most >= low && least <= high && !is_far(series, &marks) => {
                Some((least.max(low), most.min(high)))
            }
            _ => None,
        };
        self.series.iter().zip(&own).map(extent).collect()
    }

    /// Whether its places across span decades, and a logarithmic axis leaves a smaller gap among them than a linear one.
    pub(crate) fn suits_log_x(&self) -> bool {
        let points = self.series.iter().flat_map(|series| &series.points);
        let mut places = Vec::from_iter(points.map(|point| point.x).filter(|&x| x > 0.0));
        places.sort_by(f64::total_cmp);
        let (Some(&least), Some(&most)) = (places.first(), places.last()) else { return false };
        let widest_gap = |place: fn(f64) -> f64| {
            let gaps = places.windows(2).map(|pair| place(pair[1]) - place(pair[0]));
            gaps.fold(0.0, f64::max) / (place(most) - place(least))
        };
        most >= LEAST_LOG_SPAN * least && widest_gap(f64::ln) < widest_gap(|x| x)
    }
}

#[cfg(test)]
mod tests {
    use crate::figure::{Axis, Panel, Series};

    fn panel(series: Vec<Series>) -> Panel {
        Panel { title: String::new(), x: Axis::linear("x"), y: Axis::log("y"), series }
    }

    #[test]
    fn only_levels_that_crowd_a_linear_axis_get_a_logarithmic_one() {
        let suits =
            |levels: Vec<f64>| panel(vec![Series::marks("", levels.iter().map(|&x| (x, 1.0)))]).suits_log_x();
        assert!(suits(vec![0.0, 1.0, 10.0, 100.0, 1000.0]));
        assert!(!suits(vec![0.0, 1.0, 2.0, 5.0, 20.0]));
        assert!(!suits((0..=500).map(f64::from).collect()));
    }

    #[test]
    fn a_curve_that_is_many_decades_off_does_not_set_the_axis() {
        let curve =
            |first: f64, second: f64| Series::line("", 0, 0, [(1.0, first), (2.0, second), (3.0, 1e-20)]);
        let marks = Series::marks("", [(1.0, 0.1), (2.0, 0.01)]);
        let extents = panel(vec![marks, curve(0.5, 0.02), curve(1e-9, 1e-12)]).extents();
        assert_eq!(extents, [Some((0.01, 0.1)), Some((0.01 / 1e3, 0.5)), None]);
    }
}
