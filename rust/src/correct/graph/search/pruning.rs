//! Which paths are worth following.

/// What the single best path of a walk paid, which is all that a rival can hope to save.
#[derive(Default)]
pub struct Payments {
    /// Positions with the running sum: for differing from the read, and for choices at forks.
    sums: [Vec<(usize, f32)>; 2],
    /// Where the path left the graph.
    exit: Option<usize>,
}

impl Payments {
    pub fn clear(&mut self) {
        self.sums.iter_mut().for_each(Vec::clear);
    }

    #[inline]
    pub fn add(&mut self, position: usize, cost: f32, is_choice: bool) {
        let sums = &mut self.sums[usize::from(is_choice)];
        if cost > 0.0 {
            sums.push((position, sums.last().map_or(0.0, |&(_, sum)| sum) + cost));
        }
    }

    pub fn close(&mut self, exit: Option<usize>) {
        self.exit = exit;
    }

    /// What was paid after `position`, of each kind within its horizon.
    pub fn after(&self, position: usize, horizons: [usize; 2]) -> f32 {
        if self.exit.is_some_and(|exit| exit <= position + horizons[0]) {
            return f32::INFINITY;
        }
        let within = |(sums, horizon): (&Vec<(usize, f32)>, usize)| {
            let by = |end| {
                sums[..sums.partition_point(|&(at, _)| at <= end)]
                    .last()
                    .map_or(0.0, |&(_, sum)| sum)
            };
            by(position + horizon) - by(position)
        };
        self.sums.iter().zip(horizons).map(within).sum()
    }
}

/// The costs met in one step.
pub struct Bounds {
    pub width: f32,
    /// Of the best child so far.
    pub least: f32,
    /// The least of those that were turned away.
    pub untried: f32,
}

impl Bounds {
    /// Whether a child that costs at least this can still be kept.
    #[inline(always)]
    pub fn allows(&mut self, cost: f32) -> bool {
        let is_allowed = cost <= self.least + self.width;
        self.untried = if is_allowed { self.untried } else { self.untried.min(cost) };
        is_allowed
    }

    /// Whether a child that costs just this is to be kept for now.
    #[inline(always)]
    pub fn admit(&mut self, cost: f32) -> bool {
        self.least = self.least.min(cost);
        self.allows(cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rival_can_save_what_is_paid_within_each_horizon() {
        let mut payments = Payments::default();
        for (position, cost, is_choice) in
            [(10, 4.0, false), (12, 0.5, true), (30, 6.0, false), (60, 1.0, true)]
        {
            payments.add(position, cost, is_choice);
        }
        assert_eq!(
            [9, 10, 15, 60].map(|position| payments.after(position, [15, 50])),
            [4.5, 1.5, 7.0, 0.0]
        );
        payments.close(Some(70));
        assert_eq!(payments.after(60, [15, 50]), f32::INFINITY);
    }
}
