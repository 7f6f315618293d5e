//! A few functions that are compiled, and freed, together.

use std::collections::HashMap;
use std::ops::{Deref, DerefMut};

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, FuncRef, Inst, InstBuilder, SigRef, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError};

use crate::code::{Code, Usage};
use crate::target;

/// Why a job gave no code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// This code cannot be compiled, though other code may be.
    ThisCode,
    /// No code can be: Cranelift lacks the processor, or executable memory is refused.
    AllCode,
}

impl From<ModuleError> for Refused {
    fn from(error: ModuleError) -> Refused {
        use cranelift_codegen::CodegenError::Verifier;
        debug_assert!(!matches!(error, ModuleError::Compilation(Verifier(_))), "{error:#?}");
        match error {
            ModuleError::Allocation { .. } | ModuleError::Backend(_) => Refused::AllCode,
            _ => Refused::ThisCode,
        }
    }
}

/// Cranelift's working memory, which is kept from one unit to the next.
pub(crate) struct Scratch {
    context: Context,
    builder: FunctionBuilderContext,
}

impl Default for Scratch {
    fn default() -> Self {
        Scratch { context: Context::new(), builder: FunctionBuilderContext::new() }
    }
}

/// Functions under construction. Those of one unit can call each other directly.
pub struct Unit<'a> {
    code: Code,
    scratch: &'a mut Scratch,
    bytes: usize,
}

impl<'a> Unit<'a> {
    pub(crate) fn new(scratch: &'a mut Scratch, usage: Usage) -> Result<Unit<'a>, Refused> {
        let isa = target::host().ok_or(Refused::AllCode)?;
        let builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
        Ok(Unit { code: Code::new(JITModule::new(builder), usage), scratch, bytes: 0 })
    }

    /// The signature of an `extern "C"` function. Between compiled functions, its `call_conv` may
    /// be changed.
    pub fn signature(&mut self, params: &[Type], returns: &[Type]) -> Signature {
        signature(self.code.module().isa().default_call_conv(), params, returns)
    }

    /// Names a function, which must then be defined.
    pub fn declare(&mut self, signature: &Signature) -> Result<FuncId, Refused> {
        Ok(self.code.module().declare_anonymous_function(signature)?)
    }

    /// Compiles what `body` builds. It starts in the entry block, is given that block's
    /// parameters, and need not seal its blocks.
    pub fn define<R>(
        &mut self,
        function: FuncId,
        body: impl FnOnce(&mut Builder<'_>, &[Value]) -> R,
    ) -> Result<R, Refused> {
        let (module, Scratch { context, builder }) = (self.code.module(), &mut *self.scratch);
        context.clear();
        context.func.signature =
            module.declarations().get_function_decl(function).signature.clone();
        let function_builder = FunctionBuilder::new(&mut context.func, builder);
        let mut builder = Builder { function_builder, module, helpers: HashMap::new() };
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let params = builder.block_params(entry).to_vec();
        let result = body(&mut builder, &params);
        builder.seal_all_blocks();
        builder.function_builder.finalize(builder.module.target_config());

        module.define_function(function, context)?;
        let bytes = context.compiled_code().map_or(0, |compiled| compiled.code_buffer().len());
        self.code.charge(bytes);
        self.bytes += bytes;
        Ok(result)
    }

    /// Makes the code executable, and gives it with its size.
    pub(crate) fn finish(mut self) -> Result<(Code, usize), Refused> {
        self.code.module().finalize_definitions()?;
        Ok((self.code, self.bytes))
    }
}

/// Cranelift's [`FunctionBuilder`], with calls to Rust and to the rest of the unit.
pub struct Builder<'a> {
    function_builder: FunctionBuilder<'a>,
    module: &'a mut JITModule,
    helpers: HashMap<Signature, SigRef>,
}

impl Builder<'_> {
    /// A function of this unit, to `call` directly.
    pub fn function(&mut self, function: FuncId) -> FuncRef {
        self.module.declare_func_in_func(function, self.function_builder.func)
    }

    /// Calls the `extern "C"` function at `address`, which takes `args` and gives `returns`.
    ///
    /// Integers narrower than 32 bits are not extended as C expects, so pass none.
    pub fn call_helper(&mut self, address: usize, args: &[Value], returns: &[Type]) -> Inst {
        let params: Vec<Type> = args.iter().map(|&arg| self.func.dfg.value_type(arg)).collect();
        let signature = signature(self.module.isa().default_call_conv(), &params, returns);
        let import =
            |signature: &Signature| self.function_builder.import_signature(signature.clone());
        let signature = *self.helpers.entry(signature).or_insert_with_key(import);
        let callee = self.ins().iconst(I64, address as i64);
        self.ins().call_indirect(signature, callee, args)
    }
}

impl<'a> Deref for Builder<'a> {
    type Target = FunctionBuilder<'a>;

    fn deref(&self) -> &Self::Target {
        &self.function_builder
    }
}

impl DerefMut for Builder<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.function_builder
    }
}

fn signature(call_conv: CallConv, params: &[Type], returns: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(params), returns: list(returns), call_conv }
}
