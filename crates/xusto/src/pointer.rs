//! The instruction pointer, and how it moves over the torus.

use quintet_core::Place;

use crate::isa::Op;

/// Columns and rows.
pub(crate) type Size = [u32; 2];

/// All that decides which cells run next, apart from the stack and the cells themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pointer {
    /// Always within the size, as is the portal.
    pub(crate) at: [u32; 2],
    pub(crate) portal: [u32; 2],
    pub(crate) vector: [i8; 2],
    pub(crate) warp: [i8; 2],
    /// The PUSHCHAR flag.
    pub(crate) quoting: bool,
}

impl Pointer {
    pub(crate) fn place(&self) -> Place {
        Place::Cell { x: self.at[0], y: self.at[1] }
    }

    /// Moves by the vector.
    #[inline(always)]
    pub(crate) fn advance(&mut self, size: Size) {
        let [x, y] = [0, 1].map(|axis| self.at[axis].wrapping_add_signed(self.vector[axis].into()));
        self.at = if x < size[0] && y < size[1] { [x, y] } else { self.wrapped(size) };
    }

    /// Where a move over an edge ends. Each crossing on one axis adds the warp to the other.
    fn wrapped(&self, size: Size) -> [u32; 2] {
        let size = size.map(i64::from);
        let to = [0, 1].map(|axis| i64::from(self.at[axis]) + i64::from(self.vector[axis]));
        [0, 1].map(|axis| {
            let crossings = to[1 - axis].div_euclid(size[1 - axis]);
            (to[axis] + crossings * i64::from(self.warp[axis])).rem_euclid(size[axis]) as u32
        })
    }

    /// Carries out `op` if it concerns the pointer alone.
    #[inline(always)]
    pub(crate) fn obey(&mut self, op: Op, size: Size) {
        match op {
            Op::Face(heading) => self.vector = heading.vector(),
            Op::Bounce => self.vector = self.vector.map(i8::wrapping_neg),
            Op::Skip => self.advance(size),
            Op::SetPortal => self.portal = self.at,
            Op::UsePortal => self.at = self.portal,
            Op::Quote => self.quoting = !self.quoting,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_move(at: [u32; 2], vector: [i8; 2], warp: [i8; 2]) -> [u32; 2] {
        let mut pointer = Pointer { at, portal: [0, 0], vector, warp, quoting: false };
        pointer.advance([4, 10]);
        pointer.at
    }

    #[test]
    fn each_crossing_adds_or_subtracts_the_warp() {
        assert_eq!(after_move([3, 0], [1, 0], [0, 2]), [0, 2]);
        assert_eq!(after_move([0, 0], [-1, 0], [0, 2]), [3, 8]);
        assert_eq!(after_move([3, 0], [9, 0], [0, 2]), [0, 6]);
        assert_eq!(after_move([1, 0], [0, -1], [3, 0]), [2, 9]);
    }

    #[test]
    fn a_warp_over_an_edge_warps_no_further() {
        assert_eq!(after_move([3, 9], [1, 0], [1, 1]), [0, 0]);
    }
}
