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
        let x = i64::from(self.at[0]) + i64::from(self.vector[0]);
        let y = i64::from(self.at[1]) + i64::from(self.vector[1]);
        if (x as u64) < size[0].into() && (y as u64) < size[1].into() {
            (self.at[0], self.at[1]) = (x as u32, y as u32);
        } else {
            self.wrap_to(x, y, size);
        }
    }

    /// Ends a move over an edge. Each crossing on one axis adds the warp to the other.
    #[inline(never)]
    fn wrap_to(&mut self, x: i64, y: i64, [width, height]: Size) {
        let ((across, x), (down, y)) = (wrap(x, width), wrap(y, height));
        self.at[0] = wrap(x + down * i64::from(self.warp[0]), width).1 as u32;
        self.at[1] = wrap(y + across * i64::from(self.warp[1]), height).1 as u32;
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

/// How often `coordinate` has crossed the far edge, less the near one, and where that leaves it.
#[inline]
fn wrap(coordinate: i64, length: u32) -> (i64, i64) {
    let length = i64::from(length);
    let crossings = match (-length..2 * length).contains(&coordinate) {
        true => i64::from(coordinate >= length) - i64::from(coordinate < 0),
        false => coordinate.div_euclid(length),
    };
    (crossings, coordinate - crossings * length)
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
