//! Where variables live.

use std::collections::HashSet;

use quintet_hivm::builder::{Label, R};

#[derive(Clone, Copy)]
pub(crate) enum Variable {
    Register(R),
    /// A register holds a cell: an array of one element, which closures can share.
    Cell(R),
    /// The cell is this element of the function's own closure.
    Captured(i64),
}

/// A function that is being compiled.
#[derive(Default)]
pub(crate) struct Scope<'a> {
    /// The variables in sight. Each lives in the register with its index.
    pub(crate) locals: Vec<(&'a str, Variable)>,
    /// The variables of outer functions that it uses, and where the next one out has them.
    pub(crate) captures: Vec<(&'a str, Variable)>,
    /// The handler of the innermost `try`, and the register for its exception.
    pub(crate) handler: Option<(Label, R)>,
}

/// Finds `name` from the last of `scopes`, and has each function on the way capture it.
pub(crate) fn resolve<'a>(scopes: &mut [Scope<'a>], name: &'a str) -> Option<Variable> {
    let (scope, outer) = scopes.split_last_mut()?;
    if let Some(&(_, variable)) = scope.locals.iter().rfind(|&&(local, _)| local == name) {
        return Some(variable);
    }
    let known = scope.captures.iter().position(|&(captured, _)| captured == name);
    if known.is_none() {
        scope.captures.push((name, resolve(outer, name)?));
    }
    // Element 0 of a closure is the address of its code.
    Some(Variable::Captured(known.unwrap_or(scope.captures.len() - 1) as i64 + 1))
}

/// Every token in an anonymous function. Only a variable named among them can be captured.
pub(crate) fn shared_names<'a>(tokens: &[&'a str]) -> HashSet<&'a str> {
    let (mut names, mut depth, mut closure_depth) = (HashSet::new(), 0, None);
    for pair in tokens.windows(2) {
        match pair {
            ["fn", "("] => closure_depth = closure_depth.or(Some(depth)),
            ["{", _] => depth += 1,
            ["}", _] => {
                depth -= 1;
                closure_depth.take_if(|outside| *outside == depth);
            }
            _ => names.extend(closure_depth.and(Some(pair[0]))),
        }
    }
    names
}
