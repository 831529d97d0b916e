//! The operators that a model can be asked for by name: its own, and the built-in ones that it has.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tlm_core::System;
use tlm_model::{Model, Operator};

use crate::family::{Definition, Family};

const BUILT_IN: &str = include_str!("builtin.toml");
/// Each is the operator of that name on one site.
const ON_A_SITE: [&str; 12] =
    ["sz", "sx", "sy", "s+", "s-", "n", "n_up", "n_dn", "hole", "double", "c_up", "c_dn"];
/// The derivatives of −H by a phase on each hop along the legs, from the first on.
const DERIVATIVES: [&str; 2] = ["current", "kinetic"];
/// Ends the name of an adjoint.
const ADJOINT: &str = "_dag";

pub struct Catalogue<'a> {
    system: &'a System,
    model: Option<&'a Model>,
    /// By name, and by whether it is built in.
    made: RefCell<BTreeMap<(String, bool), Arc<Family>>>,
}

impl<'a> Catalogue<'a> {
    /// Without its model, a system lacks the user's operators and those that derive from H.
    pub fn new(system: &'a System, model: Option<&'a Model>) -> Self {
        Self { system, model, made: RefCell::default() }
    }

    /// The user's operators.
    pub fn own(&self) -> Result<Vec<Arc<Family>>> {
        self.own_operators().iter().map(|operator| self.named(&operator.name)).collect()
    }

    /// The user's operator of this name, or else the built-in one.
    pub fn named(&self, name: &str) -> Result<Arc<Family>> {
        let own = |name: &str| self.own_operators().iter().find(|operator| operator.name == name);
        let found =
            own(name).map(|own| (own, false)).or_else(|| Some((own(name.strip_suffix(ADJOINT)?)?, true)));
        if let Some((operator, is_adjoint)) = found {
            return self.family(
                name,
                false,
                Definition { is_adjoint, ..Definition::whole(operator.clone()) },
            );
        }
        let Some(family) = self.built_in(name)? else {
            let listed = BUILT_IN.lines().filter_map(|line| line.strip_prefix("name = "));
            let built_in =
                ON_A_SITE.into_iter().chain(listed.map(|name| name.trim_matches('"'))).chain(DERIVATIVES);
            let own = self.own_operators().iter().map(|operator| operator.name.as_str());
            let mut names: Vec<&str> =
                own.chain(built_in.filter(|name| self.definition(name).is_some())).collect();
            names.dedup();
            let example = if self.system.fermionic { ", as in c_up_dag" } else { "" };
            bail!(
                "this model has no operator `{name}`; choose from {}, add {ADJOINT} for an adjoint{example}, or define \
                 an [[operator]] in the model file",
                names.join(", ")
            );
        };
        Ok(family)
    }

    /// In any spelling, whether or not an operator of the user hides it.
    pub fn built_in(&self, name: &str) -> Result<Option<Arc<Family>>> {
        let name = tlm_model::operator_name(name);
        let name = name.strip_prefix("cdag").map_or(name.clone(), |spin| format!("c{spin}{ADJOINT}"));
        let stem = name.strip_suffix(ADJOINT);
        let definition = self.definition(stem.unwrap_or(&name));
        definition
            .map(|own| self.family(&name, true, Definition { is_adjoint: stem.is_some(), ..own }))
            .transpose()
    }

    fn own_operators(&self) -> &'a [Operator] {
        self.model.map_or(&[], Model::operators)
    }

    fn family(&self, name: &str, is_built_in: bool, definition: Definition) -> Result<Arc<Family>> {
        let key = (name.to_owned(), is_built_in);
        if !self.made.borrow().contains_key(&key) {
            let family =
                Family::new(self.system, name, &definition).with_context(|| format!("operator `{name}`"))?;
            self.made.borrow_mut().insert(key.clone(), Arc::new(family));
        }
        Ok(self.made.borrow()[&key].clone())
    }

    /// `None` unless some leg has it.
    fn definition(&self, name: &str) -> Option<Definition> {
        if let Some(place) = DERIVATIVES.iter().position(|&known| known == name) {
            let derivative = self.model.filter(|_| self.system.fermionic)?.flux_derivative(place as u32 + 1);
            return Some(Definition { sign: -1.0, may_be_cut: true, ..Definition::whole(derivative) });
        }
        let text = if ON_A_SITE.contains(&name) {
            format!("[[operator]]\nname = 'site'\ncoefficient = 1\noperators = ['{name}']\nsites = [[0, y]]")
        } else {
            let entries =
                BUILT_IN.split("\n\n").filter(|entry| entry.contains(&format!("name = \"{name}\"")));
            entries.collect::<Vec<_>>().join("\n")
        };
        let lattice = &self.system.lattice;
        let on_line = |y: usize| {
            let text = text
                .replace("y+1]", &format!("{}]", (y + 1) % lattice.legs))
                .replace(" y]", &format!("{y}]"));
            Operator::parse(&text, self.system).ok()?.pop()
        };
        let count = lattice.legs - usize::from(text.contains("y+1") && !lattice.tube);
        let lines: Vec<_> = (0..count).map(on_line).collect();
        lines.iter().any(Option::is_some).then_some(Definition {
            lines,
            is_by_line: true,
            sign: 1.0,
            is_adjoint: false,
            may_be_cut: false,
        })
    }
}
