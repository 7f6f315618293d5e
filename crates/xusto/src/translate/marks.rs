//! A byte for each stored cell, on what a write to it must take care of.
//!
//! ```text
//! v00c ccwa   a: a path may assume its value      w: a debugger watches it
//!             c: the times it has changed a path  v: volatile, so paths read it as they run
//! ```

const ASSUMED: u8 = 0x01;
const WATCHED: u8 = 0x02;
const ONE_CHANGE: u8 = 0x04;
const VOLATILE: u8 = 0x80;

/// A cell that has changed a path this often is expected to go on changing.
const CHANGES_TO_BE_VOLATILE: u8 = 4;

/// The marks that leave a write to the plain stepper.
pub(crate) const GUARDED: u8 = ASSUMED | WATCHED;

/// Empty until the first path is traced.
#[derive(Debug, Default)]
pub(crate) struct Marks(Vec<u8>);

impl Marks {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Marks for `cells` cells, if there is memory for them.
    pub(super) fn new(cells: usize) -> Option<Marks> {
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(cells).ok()?;
        bytes.resize(cells, 0);
        Some(Marks(bytes))
    }

    #[inline]
    fn has(&self, index: usize, mark: u8) -> bool {
        self.0.get(index).is_some_and(|marks| marks & mark != 0)
    }

    #[inline]
    pub(super) fn is_assumed(&self, index: usize) -> bool {
        self.has(index, ASSUMED)
    }

    pub(super) fn is_watched(&self, index: usize) -> bool {
        self.has(index, WATCHED)
    }

    pub(super) fn is_volatile(&self, index: usize) -> bool {
        self.has(index, VOLATILE)
    }

    pub(super) fn assume(&mut self, index: usize) {
        self.0[index] |= ASSUMED;
    }

    pub(super) fn watch(&mut self, index: usize) {
        self.0[index] |= WATCHED;
    }

    pub(super) fn make_volatile(&mut self, index: usize) {
        self.0[index] = self.0[index] & WATCHED | VOLATILE;
    }

    /// Notes that the paths through an assumed cell were dropped.
    pub(super) fn count_change(&mut self, index: usize) {
        self.0[index] = (self.0[index] & !ASSUMED) + ONE_CHANGE;
        if self.0[index] / ONE_CHANGE == CHANGES_TO_BE_VOLATILE {
            self.make_volatile(index);
        }
    }
}
