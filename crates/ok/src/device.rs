//! The ports that `syn` serves: those built in, and the devices that an embedder attaches.

use std::any::Any;
use std::collections::BTreeMap;

use quintet_core::{Fault, Host, Interrupt, Place, Stop};

use crate::Model;
use crate::ram::Ram;

/// Something on a port, which [`Vm::attach`](crate::Vm::attach) puts there.
///
/// A snapshot of the machine clones its devices. For a run to be replayed, keep a device's state
/// in the device and reach the world through [`Bus::host`].
///
/// ```
/// use quintet_core::{BufferHost, Loader, Machine, Settings, Source, Stop};
/// use quintet_ok::{Bus, Device, Model, Rom, Vm};
///
/// /// Adds up the bytes that it is given, and answers with the total.
/// #[derive(Clone, Default)]
/// struct Adder(u8);
///
/// impl Device for Adder {
///     fn sync(&mut self, bus: &mut Bus<'_>) -> Result<(), Stop> {
///         let buffer = bus.port().into();
///         self.0 = self.0.wrapping_add(bus.read(buffer));
///         bus.write(buffer, self.0)
///     }
/// }
///
/// let source = Source::decode("add.ok", ": give 8 str1 #08 syn1 ;  #14 give #16 give  8 lod1")?;
/// let rom = Rom::assemble(&source, Model::default(), &Loader::default())?;
/// let mut vm = Vm::new(&rom, &Settings::default())?;
/// vm.attach(8, Adder::default());
/// assert_eq!(vm.run(&mut BufferHost::default(), 100), Stop::Halted(0));
/// assert_eq!(vm.stack(), [42]);
/// assert_eq!(vm.device::<Adder>(8).map(|adder| adder.0), Some(42));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Device: Clone + 'static {
    /// Serves a `syn` of the device's port.
    ///
    /// An error ends the run: [`Stop::Halted`] with a status, [`Bus::fault`], or what the host or
    /// [`Bus::write`] failed with. [`Stop::Paused`] ends nothing, and counts as `Ok`.
    fn sync(&mut self, bus: &mut Bus<'_>) -> Result<(), Stop>;
}

/// What a [`Device`] can reach while it is served.
pub struct Bus<'a> {
    pub(crate) ram: &'a mut Ram,
    pub(crate) host: &'a mut dyn Host,
    pub(crate) model: Model,
    pub(crate) port: u8,
    pub(crate) place: Place,
}

impl Bus<'_> {
    /// The port being served, which is also the address of its buffer.
    pub fn port(&self) -> u8 {
        self.port
    }

    /// The machine's edition and word size.
    pub fn model(&self) -> Model {
        self.model
    }

    /// The byte of RAM at `address`, which wraps.
    pub fn read(&self, address: u32) -> u8 {
        self.ram.byte(address & self.model.last_address())
    }

    /// Sets the byte of RAM at `address`, which wraps. Fails at the memory limit.
    pub fn write(&mut self, address: u32, byte: u8) -> Result<(), Stop> {
        Ok(self.ram.store(address & self.model.last_address(), 1, byte.into())?)
    }

    /// The machine's input, output, clock and randomness.
    pub fn host(&mut self) -> &mut dyn Host {
        self.host
    }

    /// A fault at the `syn` being served.
    pub fn fault(&self, message: impl Into<String>) -> Stop {
        Fault::new(message, self.place).into()
    }
}

/// The port that does nothing.
pub(crate) const IDLE_PORT: u8 = 0;

/// The port that halts, with its buffer as the exit status.
pub(crate) const EXIT_PORT: u8 = 5;

/// A built-in way to the host. Its discriminant is the address of its buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    Output = 1,
    Error = 2,
    Input = 3,
    Random = 6,
    /// In the edition 2025.11, a byte stored here is also written to standard output.
    Console = 0xbabe,
}

impl Service {
    pub(crate) const ALL: [Service; 5] =
        [Service::Output, Service::Error, Service::Input, Service::Random, Service::Console];

    pub(crate) fn on_port(port: u8) -> Option<Service> {
        Service::ALL.into_iter().find(|&service| service as u32 == port.into())
    }

    /// The addresses that it writes.
    pub(crate) fn writes(self) -> std::ops::Range<u32> {
        let buffer = self as u32;
        match self {
            Service::Output | Service::Error | Service::Console => buffer..buffer,
            Service::Input => buffer..buffer + 2,
            Service::Random => buffer..buffer + 1,
        }
    }

    pub(crate) fn serve(self, ram: &mut Ram, host: &mut dyn Host) -> Result<(), Interrupt> {
        match self {
            Service::Output | Service::Console => host.write(&[ram.byte(self as u32)])?,
            Service::Error => host.write_error(&[ram.byte(self as u32)])?,
            // The byte and 0, or at the end of input 0 and 255.
            Service::Input => {
                ram.put::<2>(self as u16, host.read()?.map_or(0xff, |byte| u32::from(byte) << 8))
            }
            Service::Random => ram.put::<1>(self as u16, host.random() as u32),
        }
        Ok(())
    }
}

/// A [`Device`] of any type.
trait Attached: Any {
    fn serve(&mut self, bus: &mut Bus<'_>) -> Result<(), Stop>;
    fn copy(&self) -> Box<dyn Attached>;
}

impl<D: Device> Attached for D {
    fn serve(&mut self, bus: &mut Bus<'_>) -> Result<(), Stop> {
        self.sync(bus)
    }

    fn copy(&self) -> Box<dyn Attached> {
        Box::new(self.clone())
    }
}

/// The attached devices, by port.
#[derive(Default)]
pub(crate) struct Devices(BTreeMap<u8, Box<dyn Attached>>);

impl Devices {
    pub(crate) fn attach(&mut self, port: u8, device: impl Device) {
        self.0.insert(port, Box::new(device));
    }

    pub(crate) fn get<D: Device>(&self, port: u8) -> Option<&D> {
        (&**self.0.get(&port)? as &dyn Any).downcast_ref()
    }

    pub(crate) fn ports(&self) -> impl Iterator<Item = u8> {
        self.0.keys().copied()
    }

    /// Serves the bus's port, with the device attached to it or else as it is built in.
    pub(crate) fn serve(&mut self, mut bus: Bus<'_>) -> Result<(), Stop> {
        if let Some(device) = self.0.get_mut(&bus.port) {
            return device
                .serve(&mut bus)
                .or_else(|stop| stop.is_paused().then_some(()).ok_or(stop));
        }
        match (bus.port, Service::on_port(bus.port)) {
            (_, Some(service)) => Ok(service.serve(bus.ram, bus.host)?),
            (IDLE_PORT, _) => Ok(()),
            (EXIT_PORT, _) => Err(Stop::Halted(bus.read(EXIT_PORT.into()))),
            (port, _) => Err(bus.fault(no_device(port))),
        }
    }
}

pub(crate) fn no_device(port: u8) -> String {
    format!("there is no device on port {port:#04x}")
}

impl Clone for Devices {
    fn clone(&self) -> Self {
        Devices(self.0.iter().map(|(&port, device)| (port, (**device).copy())).collect())
    }
}
