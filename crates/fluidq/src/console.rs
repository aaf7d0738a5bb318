//! Progress and messages, which go to standard error.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Text from a file must not be able to steer the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', " ")
}

/// Writes `label: text`, with later lines indented under the first.
pub(crate) fn tell(label: &str, text: &str) {
    let text = printable(text).replace('\n', &format!("\n{:1$}", "", label.len() + 2));
    // A closed standard error is no reason to drop the results.
    let _ = writeln!(io::stderr(), "{label}: {text}");
}

/// A bar with the time left. It shows only on a terminal, and is wiped when dropped.
pub(crate) struct Progress(ProgressBar);

const STEPS: u64 = 1_000_000;

impl Progress {
    pub(crate) fn new(task: &str, quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS) };
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%  {eta} left")
            .expect("a valid template");
        let bar = bar.with_style(style).with_message(task.to_owned()).with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self(bar)
    }

    /// Moves to this share of the whole. Threads report out of order, so it never moves back.
    pub(crate) fn set(&self, share: f64) {
        self.0.set_position(((share * STEPS as f64) as u64).max(self.0.position()));
    }
}
