//! Adds packets up in slots. Times are in nanoseconds.

use crate::{MAX_SLOTS, TraceError};

/// The most empty slots between a packet and all before it. More than that means a stray stamp.
const MOST_EMPTY: u64 = 20_000_000;

pub(crate) struct Bins {
    width: u64,
    /// Where the first slot starts.
    origin: Option<i64>,
    earliest: i64,
    latest: i64,
    /// The slot of the last packet, and its start.
    current: (usize, i64),
    sums: Vec<f64>,
}

impl Bins {
    /// Slots of `slot` seconds from `origin` on, or from the first packet given.
    pub(crate) fn new(slot: Option<f64>, origin: Option<i64>) -> Result<Self, TraceError> {
        let help = "give `slot` the length of a bin, such as 0.01 for 10 ms";
        let slot = slot
            .ok_or_else(|| TraceError::new("packets are added up in slots, but `slot` is not set", help))?;
        if !(1e-9..=1e9).contains(&slot) {
            return Err(TraceError::new(format!("packets cannot be binned in slots of {slot} s"), help));
        }
        let width = (slot * 1e9).round() as u64;
        Ok(Self {
            width,
            origin,
            earliest: i64::MAX,
            latest: i64::MIN,
            current: (usize::MAX, 0),
            sums: Vec::new(),
        })
    }

    /// Adds a packet. One that is filtered out is given with size 0, so that all classes get the same slots.
    #[inline]
    pub(crate) fn add(&mut self, time: i64, size: f64) -> Result<(), TraceError> {
        let (slot, start) = self.current;
        if let Some(sum) =
            self.sums.get_mut(slot).filter(|_| time >= start && time.abs_diff(start) < self.width)
        {
            *sum += size;
            return Ok(());
        }
        self.add_elsewhere(time, size)
    }

    fn add_elsewhere(&mut self, time: i64, size: f64) -> Result<(), TraceError> {
        let origin = *self.origin.get_or_insert(time);
        let empty =
            time.abs_diff(time.clamp(self.earliest.min(origin), self.latest.max(origin))) / self.width;
        let is_first = self.latest < self.earliest;
        (self.earliest, self.latest) = (self.earliest.min(time), self.latest.max(time));
        if empty > MOST_EMPTY && !is_first {
            let cause = format!("this time stamp lies {empty} empty slots from those before it");
            return Err(TraceError::new(
                cause,
                "correct or remove it, or the one before it; or choose a longer `slot`",
            ));
        }
        if self.latest.abs_diff(self.earliest.min(origin)) / self.width >= MAX_SLOTS as u64 {
            return Err(TraceError::new(
                format!("the packets span more than {MAX_SLOTS} slots"),
                "choose a longer `slot`",
            ));
        }
        if time >= origin {
            let slot = time.abs_diff(origin) / self.width;
            self.current = (slot as usize, origin.wrapping_add_unsigned(slot * self.width));
            self.sums.resize(self.sums.len().max(slot as usize + 1), 0.0);
            self.sums[slot as usize] += size;
        }
        Ok(())
    }

    /// The work in each slot, or else an earlier origin than the first packet, to start again from.
    pub(crate) fn finish(self) -> Result<Vec<f64>, i64> {
        if self.origin.is_some_and(|origin| self.earliest < origin) {
            Err(self.earliest)
        } else {
            Ok(self.sums)
        }
    }
}
