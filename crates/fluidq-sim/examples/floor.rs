//! The cost of the random numbers alone, under which no event or slot can go. `scripts/benchmark.py` runs it.

#[path = "../src/vector/mod.rs"]
#[allow(dead_code, unused_imports, unused_macros, reason = "only the generators are timed")]
mod vector;

use std::hint::black_box;
use std::time::Instant;

use fluidq_model::Period;
use vector::part::is_wide;
use vector::random::{Bulk, DRAWS, Draws, Jumps, Words, stream};
use vector::{LANES, Lanes, vectorized};

const ROUNDS: usize = 200_000;

fn time(what: &str, mut draw: impl FnMut(&mut Bulk, &mut Draws)) {
    let (mut bulk, mut out, start) = (Bulk::new(&mut stream(1, 0)), [Lanes::ZERO; DRAWS], Instant::now());
    (0..ROUNDS).for_each(|_| draw(&mut bulk, black_box(&mut out)));
    println!("{what},{:.2}", start.elapsed().as_secs_f64() * 1e9 / (ROUNDS * DRAWS * LANES) as f64);
}

fn main() {
    let mut words = Words::new(&mut stream(1, 0));
    let mut jumps = Jumps::new(&mut words);
    let mut room = [Lanes::ZERO; 2 * DRAWS];
    time("markov", |_, out| {
        vectorized!(simd => {
            let mut own = words;
            if is_wide(simd) {
                for (turn, value) in out.iter_mut().enumerate() {
                    let (choice, wait) = jumps.draw(simd, turn, &mut own);
                    value.set(choice + wait);
                }
            } else {
                Jumps::fill(simd, &mut own, black_box(&mut room), out);
            }
            words = own;
        })
    });
    time("pareto", |bulk, out| bulk.periods(Period::Pareto { shape: 1.6, scale: 1.0 }, out));
    time("gaussian", |bulk, out| bulk.normals(out));
}
