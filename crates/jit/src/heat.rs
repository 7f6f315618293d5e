//! How hot a piece of code is.

use quintet_core::Engine;

/// Counts the steps run at one place, to tell when it is worth compiling.
#[derive(Clone, Copy, Debug)]
pub struct Heat {
    steps_to_go: u32,
    coolings: u8,
}

impl Heat {
    /// A place is hot after this many steps: long enough to have shown its types and its paths.
    const THRESHOLD: u32 = 20_000;

    /// Past this many coolings the threshold stops growing, at about a billion steps.
    const MOST_COOLINGS: u8 = 8;

    /// Cold, or under [`Engine::Jit`] hot at first sight.
    pub fn new(engine: Engine) -> Heat {
        Heat { steps_to_go: if engine == Engine::Jit { 0 } else { Self::THRESHOLD }, coolings: 0 }
    }

    /// Counts `steps` more, and says whether the place is hot. It stays so until it is reset.
    #[inline]
    pub fn add(&mut self, steps: u32) -> bool {
        self.steps_to_go = self.steps_to_go.saturating_sub(steps);
        self.steps_to_go == 0
    }

    /// The compiler is not ready or not finished: be hot again in a little while.
    pub fn postpone(&mut self) {
        self.steps_to_go = Self::THRESHOLD;
    }

    /// Its code was refused or thrown away. Each time, it takes four times as long to get hot
    /// again, so that compiling never takes over a run.
    pub fn cool(&mut self) {
        self.steps_to_go = Self::THRESHOLD << (2 * self.coolings);
        self.coolings = (self.coolings + 1).min(Self::MOST_COOLINGS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps_until_hot(heat: &mut Heat) -> u32 {
        (1..).find(|_| heat.add(1)).unwrap()
    }

    #[test]
    fn each_cooling_makes_a_place_wait_longer() {
        let mut heat = Heat::new(Engine::Jit);
        let mut waits = Vec::new();
        for _ in 0..4 {
            waits.push(steps_until_hot(&mut heat));
            heat.cool();
        }
        assert_eq!(waits, [1, 20_000, 80_000, 320_000]);
        (0..300).for_each(|_| heat.cool());
        assert!(!heat.add(1_000_000_000));
    }
}
