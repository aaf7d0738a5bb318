//! The definition of the link: one stream, one buffer size, event by event. Every faster engine is
//! tested against this one.

use fluidq_model::{Policy, Scenario, Subject, share};

use super::memo::Memo;

/// A drift under this share of the capacity is rounding error, and so is this share of a limit.
pub(crate) const DUST: f64 = 1e-12;
/// A queue that drains to under this share of where it was is empty.
pub(crate) const EMPTY: f64 = 1e-9;

/// The buffer of one case.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    pub(crate) policy: Policy,
    pub(crate) total: f64,
    pub(crate) classes: Vec<f64>,
}

impl Limits {
    pub(crate) fn new(scenario: &Scenario, case: usize) -> Self {
        Self {
            policy: scenario.buffer.as_ref().map_or(Policy::default(), |buffer| buffer.policy),
            total: scenario.limit(case, Subject::Total),
            classes: (0..scenario.classes.len())
                .map(|class| scenario.limit(case, Subject::Class(class)))
                .collect(),
        }
    }

    /// The size of the buffer, unless it is partitioned.
    pub(crate) fn shared(&self) -> Option<f64> {
        (self.policy != Policy::Partitioned).then_some(self.total)
    }
}

/// A time over which every queue is linear.
pub(crate) struct Span<'a> {
    pub(crate) length: f64,
    pub(crate) from: &'a [f64],
    pub(crate) to: &'a [f64],
    /// Work lost per unit time.
    pub(crate) loss: &'a [f64],
}

pub(crate) struct Plain {
    capacity: f64,
    shares: Vec<f64>,
    memo: Memo,
    demand: Vec<f64>,
    drift: Vec<f64>,
    loss: Vec<f64>,
    from: Vec<f64>,
}

impl Plain {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let zeros = || vec![0.0; scenario.classes.len()];
        let (capacity, shares) = (scenario.capacity(), scenario.shares().to_vec());
        Self {
            capacity,
            memo: Memo::new(shares.len()),
            shares,
            demand: zeros(),
            drift: zeros(),
            loss: zeros(),
            from: zeros(),
        }
    }

    /// Feeds `input` to `queues` for `time`, and shows each span to `observe`.
    pub(crate) fn advance(
        &mut self,
        limits: &Limits,
        queues: &mut [f64],
        input: &[f64],
        time: f64,
        observe: impl FnMut(Span<'_>),
    ) {
        // With the number of classes known, the compiler unrolls the loops over them.
        match queues.len() {
            2 => self.rules(2, limits).advance(queues, input, time, observe),
            3 => self.rules(3, limits).advance(queues, input, time, observe),
            4 => self.rules(4, limits).advance(queues, input, time, observe),
            5 => self.rules(5, limits).advance(queues, input, time, observe),
            classes => self.rules(classes, limits).advance(queues, input, time, observe),
        }
    }

    #[inline(always)]
    fn rules<'a>(&'a mut self, classes: usize, limits: &'a Limits) -> Rules<'a> {
        Rules {
            capacity: self.capacity,
            policy: limits.policy,
            total_limit: limits.total,
            limits: &limits.classes[..classes],
            shares: &self.shares[..classes],
            memo: &mut self.memo,
            demand: &mut self.demand[..classes],
            drift: &mut self.drift[..classes],
            loss: &mut self.loss[..classes],
            from: &mut self.from[..classes],
        }
    }

    /// The work lost per unit time in the last span.
    pub(crate) fn loss(&self) -> &[f64] {
        &self.loss
    }

    /// Whether empty queues stay empty under this `input`.
    pub(crate) fn can_serve(&self, input: &[f64]) -> bool {
        input.iter().sum::<f64>() <= self.capacity * (1.0 + DUST)
    }

    /// Whether `input` might, within `time`, take a queue or the total past its limit.
    #[inline(always)]
    pub(crate) fn may_overflow(&self, limits: &Limits, queues: &[f64], input: &[f64], time: f64) -> bool {
        let rise = (input.iter().sum::<f64>() - self.capacity).max(0.0) * time;
        let highest = queues.iter().sum::<f64>() + rise;
        let alone = |class: usize| queues[class] + (input[class] - self.shares[class] * self.capacity) * time;
        match limits.policy {
            Policy::Partitioned => {
                (0..queues.len()).any(|class| alone(class).min(highest) > limits.classes[class])
            }
            _ => highest > limits.total,
        }
    }

    /// The same as [`Self::advance`] in one step, for a time that touches no limit.
    #[inline]
    pub(crate) fn leap(&mut self, queues: &mut [f64], input: &[f64], time: f64) {
        self.demand
            .iter_mut()
            .zip(queues.iter().zip(input))
            .for_each(|(demand, (queue, rate))| *demand = queue + rate * time);
        // Mostly every class has more than its share to send, and gets just that.
        self.drift
            .iter_mut()
            .zip(&self.shares)
            .for_each(|(served, share)| *served = share * self.capacity * time);
        if self.demand.iter().zip(&self.drift).any(|(demand, served)| demand < served) {
            share(self.capacity * time, &self.shares, &self.demand, &mut self.drift);
        }
        for (queue, (demand, served)) in
            queues.iter_mut().zip(self.demand.iter().zip(&self.drift)).filter(|_| time > 0.0)
        {
            *queue = if demand - served > EMPTY * *queue + DUST * self.capacity * time {
                demand - served
            } else {
                0.0
            };
        }
    }
}

/// The link under one buffer, with room for the work on one piece.
struct Rules<'a> {
    capacity: f64,
    policy: Policy,
    total_limit: f64,
    limits: &'a [f64],
    shares: &'a [f64],
    memo: &'a mut Memo,
    demand: &'a mut [f64],
    drift: &'a mut [f64],
    loss: &'a mut [f64],
    from: &'a mut [f64],
}

impl Rules<'_> {
    #[inline(always)]
    fn advance(
        mut self,
        queues: &mut [f64],
        input: &[f64],
        mut time: f64,
        mut observe: impl FnMut(Span<'_>),
    ) {
        let (queues, input) = (&mut queues[..self.shares.len()], &input[..self.shares.len()]);
        let excess = input.iter().sum::<f64>() - self.capacity;
        while time > 0.0 {
            self.loss.fill(0.0);
            self.serve(queues, input);
            let mut length = time.min(self.limit(queues, input, excess));
            for (&queue, drift) in queues.iter().zip(&mut *self.drift) {
                *drift = if drift.abs() > DUST * self.capacity { *drift } else { 0.0 };
                let end = if queue > 0.0 && *drift < 0.0 { queue / -*drift } else { f64::INFINITY };
                length = if end < length { end } else { length };
            }
            self.from.copy_from_slice(queues);
            for (queue, (drift, &limit)) in queues.iter_mut().zip(self.drift.iter().zip(self.limits)) {
                let to = *queue + drift * length;
                let held = if to < limit { to } else { limit };
                *queue = if to > EMPTY * *queue + f64::MIN_POSITIVE { held } else { 0.0 };
            }
            observe(Span { length, from: self.from, to: queues, loss: self.loss });
            time -= length;
        }
    }

    /// Sets each drift to the input that is let in, less the service.
    #[inline(always)]
    fn serve(&mut self, queues: &[f64], input: &[f64]) {
        let admitted = || input.iter().zip(&*self.loss).map(|(rate, loss)| rate - loss);
        for ((demand, &queue), rate) in self.demand.iter_mut().zip(queues).zip(admitted()) {
            *demand = if queue > 0.0 { f64::INFINITY } else { rate };
        }
        let served = self.memo.share(self.capacity, self.shares, self.demand);
        self.drift
            .iter_mut()
            .zip(admitted().zip(served))
            .for_each(|(drift, (rate, served))| *drift = rate - served);
    }

    /// Turns into loss whatever the buffer cannot hold. Returns the time until that next changes.
    #[inline(always)]
    fn limit(&mut self, queues: &[f64], input: &[f64], excess: f64) -> f64 {
        if self.policy == Policy::Partitioned {
            return self.partition(queues);
        }
        if excess <= DUST * self.capacity {
            return f64::INFINITY;
        }
        let total: f64 = queues.iter().sum();
        if total < self.total_limit * (1.0 - DUST) {
            (self.total_limit - total) / excess
        } else if self.policy == Policy::TailDrop {
            let cut = excess / input.iter().map(|rate| rate.max(0.0)).sum::<f64>();
            self.loss.iter_mut().zip(input).for_each(|(loss, rate)| *loss = cut * rate.max(0.0));
            self.serve(queues, input);
            f64::INFINITY
        } else {
            self.push_out(queues)
        }
    }

    #[inline(always)]
    fn partition(&mut self, queues: &[f64]) -> f64 {
        let mut until = f64::INFINITY;
        for (class, drift) in
            self.drift.iter_mut().enumerate().filter(|(_, drift)| **drift > DUST * self.capacity)
        {
            if queues[class] >= self.limits[class] * (1.0 - DUST) {
                self.loss[class] = std::mem::take(drift);
            } else {
                until = until.min((self.limits[class] - queues[class]) / *drift);
            }
        }
        until
    }

    /// Longest-queue drop: caps the drift of the longest queues so that all drifts add up to 0.
    #[inline(always)]
    fn push_out(&mut self, queues: &[f64]) -> f64 {
        let longest = queues.iter().fold(0.0, |most, &queue| if queue > most { queue } else { most });
        let is_longest = |class: usize| queues[class] >= longest * (1.0 - DUST);
        let mut cap = f64::NEG_INFINITY;
        loop {
            let (mut capped, mut rest) = (0.0, 0.0);
            for (class, &drift) in self.drift.iter().enumerate() {
                if is_longest(class) && drift > cap { capped += 1.0 } else { rest += drift }
            }
            if capped == 0.0 || -rest / capped <= cap {
                break;
            }
            cap = -rest / capped;
            if capped == 1.0 {
                break;
            }
        }
        let mut until = f64::INFINITY;
        for (class, drift) in self.drift.iter_mut().enumerate().filter(|(_, drift)| **drift > cap) {
            let gain = *drift - cap;
            if is_longest(class) {
                self.loss[class] = if gain > DUST * self.capacity { gain } else { 0.0 };
                *drift = cap;
            } else if gain > 2.0 * DUST * self.capacity {
                until = until.min((longest - queues[class]) / gain);
            }
        }
        until
    }
}
