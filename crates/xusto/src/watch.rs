//! A debugger's breakpoints and watches, in this machine's terms.

use quintet_core::{Place, Traps};

use crate::grid::Grid;
use crate::inspect::Probe;
use crate::isa::Op;
use crate::step::Core;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Watch {
    places: Vec<[u32; 2]>,
    probes: Vec<Probe>,
}

impl Watch {
    /// Leaves out the traps that can never spring here.
    pub(crate) fn new(traps: &Traps) -> Watch {
        let cell =
            |place: &Place| if let Place::Cell { x, y } = *place { Some([x, y]) } else { None };
        Watch {
            places: traps.places.iter().filter_map(cell).collect(),
            probes: traps.watches.iter().filter_map(Probe::of).collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.places.is_empty() && self.probes.is_empty()
    }

    pub(crate) fn has_place(&self, at: [u32; 2]) -> bool {
        self.places.contains(&at)
    }

    pub(crate) fn has_cells(&self) -> bool {
        self.probes.iter().any(|probe| matches!(probe, Probe::Cell(_)))
    }

    /// The indices of the watched cells that are stored.
    pub(crate) fn stored_cells(&self, grid: &Grid) -> impl Iterator<Item = usize> {
        self.probes.iter().filter_map(|probe| match *probe {
            Probe::Cell([x, y]) => grid.find(x.into(), y.into()),
            _ => None,
        })
    }

    /// Whether `op`, if a path held it, could change a watched register.
    pub(crate) fn may_be_sprung_by(&self, op: Op) -> bool {
        self.probes.contains(&match op {
            Op::Face(_) | Op::Branch(_) | Op::Steer(_) | Op::Bounce => Probe::Vector,
            Op::SetWarp => Probe::Warp,
            Op::SetPortal => Probe::Portal,
            Op::Quote => Probe::Flags,
            _ => return false,
        })
    }

    pub(crate) fn readings(&self, core: &Core) -> impl Iterator<Item = Option<[i64; 2]>> {
        self.probes.iter().map(|probe| probe.read(core))
    }
}
