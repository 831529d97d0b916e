//! The environment of a step. One that runs inside `tlm run` is lent the variables that Make would have exported.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::sync::{PoisonError, RwLock};

/// A variable without a value is unset.
pub type Variables = BTreeMap<OsString, Option<OsString>>;

static LENT: RwLock<Variables> = RwLock::new(BTreeMap::new());

pub fn get(name: &str) -> Option<OsString> {
    let lent = LENT.read().unwrap_or_else(PoisonError::into_inner);
    lent.get(OsStr::new(name)).cloned().unwrap_or_else(|| std::env::var_os(name))
}

pub fn lent() -> Variables {
    LENT.read().unwrap_or_else(PoisonError::into_inner).clone()
}

pub fn lending<T>(variables: Variables, work: impl FnOnce() -> T) -> T {
    let lend = |variables| *LENT.write().unwrap_or_else(PoisonError::into_inner) = variables;
    lend(variables);
    let outcome = work();
    lend(Variables::new());
    outcome
}
