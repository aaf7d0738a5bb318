//! Tables that are kept for the life of the program, so that the types which refer to them can stay `Copy`.
//!
//! Equal tables are kept once, so a sweep or a search adds nothing after its first scenario.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

pub(super) struct Interned<T: 'static>(Mutex<BTreeMap<Vec<u64>, &'static T>>);

impl<T> Interned<T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    /// The table that these `numbers` define. If there is none yet, `make` gives it.
    pub(super) fn get(&self, numbers: impl Iterator<Item = f64>, make: impl FnOnce() -> T) -> &'static T {
        let key = numbers.map(f64::to_bits).collect();
        let mut tables = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tables.entry(key).or_insert_with(|| Box::leak(Box::new(make())))
    }
}
