//! Addresses, and moves between them.

/// The most pixels that have an address.
pub(crate) const ADDRESSES: usize = 1 << 16;

/// The fewest pixels in a canvas: those of the nine pointers.
pub(crate) const FEWEST_PIXELS: usize = 18;

/// The way that code runs. The discriminant is bits 4 and 5 of SD.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Direction {
    #[default]
    Right,
    Down,
    Left,
    Up,
}

impl Direction {
    pub(crate) const ALL: [Direction; 4] =
        [Direction::Right, Direction::Down, Direction::Left, Direction::Up];

    #[inline(always)]
    pub(crate) fn of(status: u8) -> Direction {
        Direction::ALL[usize::from(status >> 4 & 3)]
    }

    /// SD with this direction and nothing else.
    pub(crate) fn status(self) -> u8 {
        (self as u8) << 4
    }

    pub(crate) fn opposite(self) -> Direction {
        Direction::ALL[self as usize ^ 2]
    }

    pub(crate) fn name(self) -> &'static str {
        ["right", "down", "left", "up"][self as usize]
    }
}

/// What addresses and moves depend on: the canvas's width, and N, its addressable pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    width: u32,
    /// At least `width`.
    size: u32,
}

impl Shape {
    pub(crate) fn new(width: u16, height: u16) -> Shape {
        Shape { width: width.into(), size: area(width, height).min(ADDRESSES) as u32 }
    }

    #[inline(always)]
    pub(crate) fn size(self) -> usize {
        self.size as usize
    }

    /// The pixel that `address` names.
    #[inline(always)]
    pub(crate) fn pixel(self, address: u16) -> u16 {
        if u32::from(address) < self.size { address } else { self.wrap(address.into()) }
    }

    /// `position` modulo N.
    #[inline(always)]
    pub(crate) fn wrap(self, position: u32) -> u16 {
        (position % self.size.max(1)) as u16
    }

    /// The pixel one move from `pixel`.
    #[inline(always)]
    pub(crate) fn next(self, pixel: u16, direction: Direction) -> u16 {
        let (from, Shape { width, size }) = (u32::from(pixel), self);
        match direction {
            Direction::Right if from + 1 < size => pixel + 1,
            Direction::Right => 0,
            Direction::Left => pixel.checked_sub(1).unwrap_or((size - 1) as u16),
            Direction::Down if from + width < size => (from + width) as u16,
            Direction::Down => self.wrap(from + width + 1),
            Direction::Up if from >= width => (from - width) as u16,
            Direction::Up => self.wrap(from + 2 * size - width - 1),
        }
    }

    /// `pixel`, and the pixels after it for ever.
    pub(crate) fn path(self, pixel: u16, direction: Direction) -> impl Iterator<Item = u16> {
        std::iter::successors(Some(pixel), move |&pixel| Some(self.next(pixel, direction)))
    }

    /// The pixel `moves` moves from `pixel`, the opposite way if `moves` is negative.
    #[inline(always)]
    pub(crate) fn travel(self, pixel: u16, direction: Direction, moves: i32) -> u16 {
        let straight = i64::from(pixel) + i64::from(self.stride(direction)) * i64::from(moves);
        if (0..i64::from(self.size)).contains(&straight) {
            return straight as u16;
        }
        let direction = if moves < 0 { direction.opposite() } else { direction };
        (0..moves.abs()).fold(pixel, |pixel, _| self.next(pixel, direction))
    }

    /// The moves from one pixel to another, if they are in line without rolling over.
    pub(crate) fn moves(self, from: u16, to: u16, direction: Direction) -> Option<i32> {
        let (distance, stride) = (i32::from(to) - i32::from(from), self.stride(direction));
        (distance % stride == 0 && u32::from(to) < self.size).then_some(distance / stride)
    }

    /// The offset of a branch from one pixel to another, if it reaches without rolling over.
    pub(crate) fn offset(self, from: u16, to: u16, direction: Direction) -> Option<i8> {
        self.moves(from, to, direction)?.try_into().ok()
    }

    #[inline(always)]
    fn stride(self, direction: Direction) -> i32 {
        [1, self.width as i32, -1, -(self.width as i32)][direction as usize]
    }
}

/// The pixels in a canvas.
pub(crate) fn area(width: u16, height: u16) -> usize {
    usize::from(width) * usize::from(height)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_rolls_over_into_its_neighbour() {
        let shape = Shape::new(5, 4);
        assert_eq!(shape.next(16, Direction::Down), 2);
        assert_eq!(shape.next(2, Direction::Up), 16);
        assert_eq!(shape.next(19, Direction::Down), 5);
        assert_eq!(shape.next(0, Direction::Up), 14);
    }

    #[test]
    fn a_journey_is_its_moves() {
        for shape in [Shape::new(5, 4), Shape::new(18, 1), Shape::new(1, 18), Shape::new(300, 300)]
        {
            for (direction, start) in Direction::ALL.into_iter().zip([17, 3, 9, 12]) {
                for (moves, pixel) in (0..300).zip(shape.path(start, direction)) {
                    assert_eq!(shape.travel(start, direction, moves), pixel);
                    assert_eq!(shape.travel(start, direction.opposite(), -moves), pixel);
                }
            }
        }
    }
}
