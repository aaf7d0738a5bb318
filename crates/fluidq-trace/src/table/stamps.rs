//! The times of a column's rows, in little memory where they are evenly spaced.

/// Rows on consecutive lines, a `step` apart.
struct Run {
    time: i64,
    step: i64,
    line: u64,
    count: u64,
}

#[derive(Default)]
pub(super) struct Stamps {
    runs: Vec<Run>,
    /// The time and the line of the last row.
    last: (i64, u64),
    count: usize,
}

impl Stamps {
    #[inline]
    pub(super) fn push(&mut self, time: i64, line: u64) {
        let step = time.wrapping_sub(self.last.0);
        match self.runs.last_mut() {
            Some(run) if line == self.last.1 + 1 && (run.step == step || run.count == 1) => {
                run.step = step;
                run.count += 1;
            }
            _ => self.runs.push(Run { time, step: 0, line, count: 1 }),
        }
        self.last = (time, line);
        self.count += 1;
    }

    pub(super) fn len(&self) -> usize {
        self.count
    }

    /// The time between rows, if it is always the same and positive.
    pub(super) fn even_step(&self) -> Option<u64> {
        if let [Run { step: step @ 1.., time, .. }] = self.runs[..]
            && time < self.last.0
        {
            Some(step as u64)
        } else {
            None
        }
    }

    /// The time and the line of each row.
    pub(super) fn iter(&self) -> impl Iterator<Item = (i64, u64)> {
        self.runs.iter().flat_map(|run| {
            (0..run.count)
                .map(|index| (run.time.wrapping_add(run.step.wrapping_mul(index as i64)), run.line + index))
        })
    }
}
