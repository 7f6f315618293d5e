//! Hivm source from any bytes, four to an instruction, so that the fuzzer's effort goes into the
//! machine and not into spelling.

/// Operands by letter: Read, Written, Target, Integer, Float, sYmbol, Constant struct.
const FORMS: &str = "move W R,exit R,symbolicate W R,setnull W,litinteger W I,litinteger W @T,\
    setinteger W 18446744073709551616,setfloat W F,setstring W \"x\",setsymbol W Y,setstruct W C,\
    add W R R,sub W R R,mul W R R,div W R R,mod W R R,and W R R,or W R R,xor W R R,not W R,\
    lshift W R R,rshift W R R,eq W R R,lt W R R,gt W R R,lte W R R,gte W R R,goto T,if R T,\
    gotoaddress R,call T W,calladdress R W,callsymbolic R W,callprimitive R W,tailcall T,return R,\
    catch T W,clearcatch,throw R,rethrow R,setexception W,clearexception,continue,arraynew W R,\
    arraylen W R,arrayget W R R,arrayset R R R,arraypush R R,arraypop W R,arrayunshift R R,\
    arrayshift W R,arrayremove W R R,structnew W,structget W R R,structset R R R,structhas W R R,\
    structdelete W R R,getlocal W R,setlocal R R,getglobal W R,setglobal R R,findlexical W R,\
    getclosure W";

const READ: &str = "$r0 $r1 $r2 $r3 $r4 $r127 $p0 $p1 $p15 $pn $zero $null";
const WRITTEN: &str = "$r0 $r1 $r2 $r3 $r4 $r127 $a0 $a1 $a15 $null";
const INTEGERS: &str = "0 1 2 3 -1 63 64 1000 2147483647 140737488355328 9007199254740993 \
    9223372036854775807 -9223372036854775808";
const FLOATS: &str = "0.0 -0.0 1.5 -2.0 1e308 9007199254740992.0";
const SYMBOLS: &str = ":x :y :at1 :at5 :print :print_char :print_exception :int_to_string \
    :string_concat :string_length :string_byte :to_float :to_integer :sqrt :type_of :read_line \
    :array_clone :rand :gc_run";
const STRUCTS: &str = "{} {x:1} {y:2.5,x:{x:null}}";

/// A program that assembles.
pub fn hivm_program(bytes: &[u8]) -> String {
    let instructions = bytes.as_chunks::<4>().0;
    let target = |byte: u8| format!("at{}", usize::from(byte) % (instructions.len() + 1));
    let mut text = String::new();
    for (index, [form, operands @ ..]) in instructions.iter().enumerate() {
        let mut words = pick(FORMS, ',', *form).split(' ');
        text += &format!(".sub at{index}\n{}", words.next().unwrap_or_default());
        for (word, &byte) in words.zip(operands) {
            text.push(' ');
            match word {
                "R" => text += pick(READ, ' ', byte),
                "W" => text += pick(WRITTEN, ' ', byte),
                "I" => text += pick(INTEGERS, ' ', byte),
                "F" => text += pick(FLOATS, ' ', byte),
                "Y" => text += pick(SYMBOLS, ' ', byte),
                "C" => text += pick(STRUCTS, ' ', byte),
                _ => text += &word.replace('T', &target(byte)),
            }
        }
        text.push('\n');
    }
    text + &format!("at{}:\n", instructions.len())
}

fn pick(choices: &str, separator: char, byte: u8) -> &str {
    choices.split(separator).cycle().nth(byte.into()).unwrap_or_default()
}
