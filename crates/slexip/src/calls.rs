//! The calls in progress, for backtraces.
//!
//! The program's own stack mixes return addresses with data, so this is kept beside it. Nothing
//! that the program can see depends on it.

/// A program may call for ever without returning, so only this many calls are remembered.
const REMEMBERED: usize = 4096;

/// Each `JSR` that no `RSR` has matched.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Calls {
    /// The addresses of the latest, outermost first.
    sites: Vec<u16>,
    /// The number before those.
    forgotten: usize,
}

impl Calls {
    #[inline(always)]
    pub(crate) fn enter(&mut self, site: u16) {
        if self.sites.len() == REMEMBERED {
            self.forget_oldest();
        }
        self.sites.push(site);
    }

    #[cold]
    fn forget_oldest(&mut self) {
        self.forgotten = self.forgotten.saturating_add(self.sites.drain(..REMEMBERED / 2).len());
    }

    #[inline(always)]
    pub(crate) fn leave(&mut self) {
        if self.sites.pop().is_none() {
            self.forgotten = self.forgotten.saturating_sub(1);
        }
    }

    #[inline(always)]
    pub(crate) fn depth(&self) -> usize {
        self.forgotten.saturating_add(self.sites.len())
    }

    /// The addresses of the calls that are remembered, outermost first.
    pub(crate) fn sites(&self) -> &[u16] {
        &self.sites
    }
}
