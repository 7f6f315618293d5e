//! A bounded number of frames, evenly spread over a run whose length is not known until it ends.

use super::{SECONDS, SHORTEST_DELAY};

/// When the reel holds `MOST` frames it is thinned to about `KEPT`, and takes them less often.
/// Their ratio is not quite 2, or the frames would fall in step with a program's loops.
const MOST: usize = 400;
const KEPT: f64 = 211.0;

#[derive(Debug)]
pub(crate) struct Reel<T> {
    /// Each with its time, in order.
    frames: Vec<(f64, T)>,
    /// The reel keeps one frame in each interval. At first that is one for every step.
    interval: f64,
}

impl<T> Default for Reel<T> {
    fn default() -> Self {
        Reel { frames: Vec::new(), interval: 0.0 }
    }
}

impl<T> Reel<T> {
    /// The time from which another frame is wanted.
    pub(super) fn due(&self) -> f64 {
        let Some(&(last, _)) = self.frames.last() else { return 0.0 };
        (((last / self.interval).floor() + 1.0) * self.interval).max(last.next_up())
    }

    pub(super) fn push(&mut self, time: f64, frame: T) {
        if self.frames.len() == MOST {
            let interval = time / KEPT;
            self.frames.dedup_by_key(|(time, _)| (*time / interval) as u64);
            self.interval = interval;
        }
        self.frames.push((time, frame));
    }

    /// The frames to show, each with its delay. The last one stays for `pause`.
    pub(super) fn cut(&self, pause: u16) -> Vec<(&T, u16)> {
        let Some(((end, last), rest)) = self.frames.split_last() else { return Vec::new() };
        let length = end.clamp(SECONDS.0, SECONDS.1) * 100.0;
        // Rounding the moments, not the delays, keeps errors from adding up.
        let moment = |time: f64| (time / end * length).round() as u16;
        let mut starts: Vec<(&T, u16)> =
            rest.iter().map(|(time, it)| (it, moment(*time))).collect();
        starts.retain(|&(_, start)| start + SHORTEST_DELAY <= moment(*end));
        starts.dedup_by(|next, kept| next.1 < kept.1 + SHORTEST_DELAY);
        let ends = starts.iter().skip(1).map(|&(_, start)| start).chain([moment(*end)]);
        let frames = starts.iter().zip(ends).map(|(&(frame, start), end)| (frame, end - start));
        frames.chain([(last, pause)]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cut of a run whose frames are their own step numbers.
    fn cut(steps: u64, rate: f64) -> Vec<(u64, u16)> {
        let (mut reel, mut step) = (Reel::default(), 0);
        while step < steps {
            reel.push(step as f64 / rate, step);
            assert!(reel.frames.len() <= MOST);
            step = ((reel.due() * rate).ceil() as u64).max(step + 1);
        }
        reel.push(steps as f64 / rate, steps);
        reel.cut(99).into_iter().map(|(&step, delay)| (step, delay)).collect()
    }

    #[test]
    fn a_short_run_keeps_every_step_and_its_own_time() {
        assert_eq!(cut(3, 1.0), [(0, 100), (1, 100), (2, 100), (3, 99)]);
        assert_eq!(cut(2, 1e6), [(0, 100), (1, 100), (2, 99)]);
        assert_eq!(cut(0, 1.0), [(0, 99)]);
    }

    #[test]
    fn a_long_run_is_evenly_thinned() {
        for steps in [1000, 123_456, 10_000_000_000] {
            let frames = cut(steps, 20.0);
            assert!((150..MOST).contains(&frames.len()), "{} frames", frames.len());
            assert_eq!(frames.iter().map(|&(_, delay)| delay).sum::<u16>(), 1500 + 99);
            assert!(frames.windows(2).all(|pair| pair[1].0 - pair[0].0 < steps / 80));
        }
    }
}
