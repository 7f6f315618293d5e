//! Hivm inside a Rust program.

use quintet_core::{BufferHost, Engine, Interrupt, Limit, Machine, Settings, Source, Stop};
use quintet_hivm::{Chunk, Raise, Value, Vm};

const ENGINES: [Engine; 2] = [Engine::Interp, Engine::Jit];

const PROGRAM: &str = "
        litinteger    $r0, 7
        setsymbol     $r1, :base
        setglobal     $r1, $r0
        exit          $zero

.sub identity
        return        $p0

.sub count
        return        $pn

.sub fail
        throw         $p0

.sub forever
        goto          forever

; The base, plus what the primitive named $p1 gives for each number from $p0 down to 1.
.sub sum
        setsymbol     $r0, :base
        getglobal     $r0, $r0
        move          $r1, $p0
        litinteger    $r2, 1
next:   move          $a0, $r1
        move          $a1, $p2
        callprimitive $p1, $r3
        add           $r0, $r0, $r3
        sub           $r1, $r1, $r2
        if            $r1, next
        return        $r0

; What the primitive named $p0 raises.
.sub raised
        catch         caught, $r0
        callprimitive $p0, $null
caught: return        $r0
";

fn started(settings: Settings) -> Vm {
    let chunk = Chunk::assemble(&Source::decode("test", PROGRAM).unwrap()).unwrap();
    let mut vm = Vm::new(&chunk, &settings).unwrap();
    assert_eq!(vm.run(&mut BufferHost::default(), 100), Stop::Halted(0));
    vm
}

fn machine(engine: Engine) -> Vm {
    started(Settings::default().with_engine(engine))
}

fn call(vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value, Stop> {
    vm.call(&mut BufferHost::default(), name, args, Some(100_000))
}

fn sum(vm: &mut Vm, count: i64, primitive: &str, extra: Value) -> Result<Value, Stop> {
    let primitive = vm.objects().symbol(primitive);
    call(vm, "sum", &[count.into(), primitive.into(), extra])
}

fn fault_message(result: Result<Value, Stop>) -> String {
    let Err(Stop::Fault(fault)) = result else { panic!("{result:?}") };
    fault.message
}

#[test]
fn every_kind_of_value_goes_in_and_comes_out() {
    let mut vm = machine(Engine::Interp);
    vm.stress_collector();
    let array = vm.objects().new_array(&[1.into(), "two".into()]).unwrap();
    let object = vm.objects().new_struct(&[("items", array.clone())]).unwrap();
    let big = |bytes: usize| Value::BigInteger(vec![0x55; bytes]);
    for value in [
        Value::Null,
        i64::MIN.into(),
        big(9),
        big(40),
        0.5.into(),
        "text".into(),
        array.clone(),
        object.clone(),
    ] {
        assert_eq!(call(&mut vm, "identity", std::slice::from_ref(&value)), Ok(value));
    }
    assert_eq!(call(&mut vm, "identity", &[big(1)]), Ok(0x55.into()));
    assert_eq!(call(&mut vm, "count", &[Value::Null, Value::Null]), Ok(2.into()));
    assert_eq!(vm.objects().field(&object, "items"), Ok(array));
    assert_eq!(vm.objects().show(&object).unwrap(), r#"{items: [1, "two"]}"#);
}

#[test]
fn a_call_that_gives_no_result_says_why_and_leaves_the_machine_usable() {
    let mut vm = machine(Engine::Jit);
    assert_eq!(
        fault_message(call(&mut vm, "nothing", &[])),
        "there is no subroutine named `nothing`"
    );
    assert_eq!(
        fault_message(call(&mut vm, "count", &vec![Value::Null; 17])),
        "a call takes at most 16 arguments"
    );
    assert_eq!(fault_message(call(&mut vm, "fail", &[3.into()])), "uncaught exception: 3");
    assert_eq!(vm.objects().exception(), Some(3.into()));
    assert_eq!(call(&mut vm, "forever", &[]), Err(Limit::Steps.into()));
    assert_eq!(sum(&mut vm, 4, "to_integer", Value::Null), Ok(17.into()));
}

#[test]
fn a_primitive_can_change_objects_from_a_hot_loop() {
    for engine in ENGINES {
        let mut vm = machine(engine);
        vm.stress_collector();
        vm.register_primitive("log", |call| {
            let entry = call.objects.new_struct(&[("n", call.arg(0).clone())])?;
            call.objects.push(call.arg(1), &entry)?;
            Ok((call.args.len() as i64).into())
        });
        let log = vm.objects().new_array(&[]).unwrap();
        assert_eq!(sum(&mut vm, 300, "log", log.clone()), Ok(607.into()));
        let entries = vm.objects().elements(&log).unwrap();
        assert_eq!((entries.len(), vm.objects().field(&entries[1], "n")), (300, Ok(299.into())));
    }
}

#[test]
fn replacing_a_built_in_primitive_reaches_code_that_is_already_hot() {
    for engine in ENGINES {
        let mut vm = machine(engine);
        assert_eq!(sum(&mut vm, 1000, "to_integer", Value::Null), Ok(500_507.into()));
        vm.register_primitive("to_integer", |_| Ok(1.into()));
        assert_eq!(sum(&mut vm, 1000, "to_integer", Value::Null), Ok(1007.into()));
    }
}

#[test]
fn a_primitive_can_raise_or_end_the_run() {
    let mut vm = machine(Engine::Interp);
    let mut raised = |raise: Raise| {
        vm.register_primitive("it", move |_| Err(raise.clone()));
        let name = vm.objects().symbol("it");
        call(&mut vm, "raised", &[name.into()]).map(|value| vm.objects().show(&value).unwrap())
    };
    assert_eq!(raised(Raise::Value(2.5.into())).unwrap(), "2.5");
    assert!(
        raised(Raise::error("my_error", "no")).unwrap().ends_with(r#"(:my_error), message: "no"}"#)
    );
    assert_eq!(raised(Interrupt::Cancelled.into()), Err(Stop::Interrupted));
}

#[test]
fn a_handle_is_good_for_snapshots_and_for_no_other_machine() {
    let (mut vm, mut other) = (machine(Engine::Interp), machine(Engine::Interp));
    let array = vm.objects().new_array(&[1.into()]).unwrap();
    let mut copy = vm.try_clone().unwrap();
    copy.objects().set_element(&array, 0, &2.into()).unwrap();
    assert_eq!(vm.objects().elements(&array), Ok(vec![1.into()]));
    assert_eq!(copy.objects().elements(&array), Ok(vec![2.into()]));
    let message = fault_message(call(&mut other, "identity", &[array]));
    assert_eq!(message, "type_error: the handle belongs to another machine");
}

#[test]
fn what_a_primitive_makes_is_collected_unless_it_is_kept() {
    for (is_kept, expected) in [(false, Ok(7.into())), (true, Err(Limit::Memory.into()))] {
        let mut vm = started(Settings::default().with_max_memory(1 << 20));
        vm.register_primitive("make", move |call| {
            let made = call.objects.new_array(&[Value::String(vec![0; 10_000])])?;
            if is_kept {
                call.objects.push(call.arg(1), &made)?;
            }
            Ok(0.into())
        });
        let kept = vm.objects().new_array(&[]).unwrap();
        assert_eq!(sum(&mut vm, 1000, "make", kept), expected);
    }
}

#[test]
#[should_panic = "the last one"]
fn a_panic_in_a_primitive_passes_through_compiled_code() {
    let mut vm = machine(Engine::Jit);
    vm.register_primitive("check", |call| {
        assert_ne!(*call.arg(0), 1.into(), "the last one");
        Ok(0.into())
    });
    _ = sum(&mut vm, 1000, "check", Value::Null);
}

#[test]
fn a_machine_can_move_to_another_thread() {
    let mut vm = machine(Engine::Jit);
    let here = sum(&mut vm, 1000, "to_integer", Value::Null);
    let there = std::thread::spawn(move || sum(&mut vm, 1000, "to_integer", Value::Null));
    assert_eq!(there.join().unwrap(), here);
}
