//! What someone meant by a name that a model file does not have: a word of QuSpin, TeNPy, HPhi or the
//! literature, or else a slip of the keyboard.

use crate::site::Kind;

/// Names with spaces between, in lower case and without `_`, and what to write instead.
type Glossary = [(&'static str, &'static str)];

const KEYS: &Glossary = &[
    ("l lx nx rungs nrungs size", "the number of rungs is `length` under [lattice]"),
    ("w ly ny width nlegs chains", "the number of legs is `legs` under [lattice]"),
    (
        "n ns sites nsite nsites",
        "give `legs` and `length` under [lattice]; `holes` under [sector] sets the filling",
    ),
    ("lattice geometry", "a chain has `legs` = 1 and a ladder more, under [lattice]"),
    (
        "bc bcx pbc obc periodic open boundaries",
        "write `boundary` = \"periodic\" or \"open\" under [lattice]",
    ),
    (
        "vacancy impurity impurities",
        "write `vacancies` = [[x, y]] under [lattice], or a [[term]] with its `x`",
    ),
    ("bcy tube cylinder", "`rung_boundary` = \"periodic\" under [lattice] makes a tube"),
    ("model type", "write `kind` = \"t-J\", \"hubbard\" or \"heisenberg\" under [hamiltonian]"),
    ("doubleoccupancy", "`kind` = \"hubbard\" allows two electrons on a site, and \"t-J\" forbids them"),
    (
        "doping filling density nelec ncond ne nf nh nholes electrons nelectrons particles",
        "write `holes` under [sector]: the number of sites less the number of electrons, a whole number",
    ),
    (
        "nup ndown ndn",
        "write `sz` = (up - down) / 2 under [sector], and for electrons `holes` = sites - up - down",
    ),
    (
        "mu chemicalpotential",
        "the number of electrons is fixed by `holes` under [sector], so a chemical potential only adds -mu N to \
         every energy; `leg_potential` gives each leg its own",
    ),
    (
        "h hz hx hy b bz gamma",
        "`field` under [hamiltonian] adds -field Sz; a transverse field is a [[term]] with operators = [\"sx\"] and on = \"sites\"",
    ),
    ("d", "a single-ion anisotropy is a [[term]] with operators = [\"sz*sz\"] and on = \"sites\""),
    (
        "jz jzz jxx jxy anisotropy",
        "`J` multiplies Sx Sx + Sy Sy and `J` times `delta` multiplies Sz Sz, under [hamiltonian]",
    ),
    (
        "jx jy",
        "`J_rung` is the coupling across the legs and `delta` the anisotropy of Sz Sz; Sx Sx alone is a [[term]]",
    ),
    ("t0 t1 tx tleg tpar hopping", "`t` is the hopping along the legs, and `t_rung` that across them"),
    ("j0 j1 jleg jpar exchange", "`J` is the coupling along the legs, and `J_rung` that across them"),
    ("v0 v1 vleg", "`V` is the repulsion along the legs, and `V_rung` that across them"),
    ("ty tperp", "the hopping across the legs is `t_rung`"),
    ("jperp", "the coupling across the legs is `J_rung`"),
    ("t' tp tprime tnnn t'' tpp t3", "`t_diag` hops along the diagonals, and `t2` two rungs along a leg"),
    ("j' jp jprime jnnn j'' jpp", "`J_diag` couples along the diagonals, and `J2` two rungs along a leg"),
    ("v' vp vprime vnnn v''", "`V_diag` acts along the diagonals, and `V2` two rungs along a leg"),
    (
        "jring jc jcyc jcyclic ring",
        "write `K`, which multiplies P + P^-1; the J_ring / 2 of some papers is `K`",
    ),
    (
        "jk jh kondo hund",
        "with `kind` = [\"hubbard\", \"heisenberg\"], `J_rung` couples the electrons to the spins",
    ),
    ("j3 j4 t4 v3", "a bond longer than two rungs is a [[term]] with on = \"legs\" and its `distance`"),
    (
        "phi phiext phase phase0 twist theta",
        "write `flux` under [hamiltonian], in flux quanta: the twist over 2 pi",
    ),
    (
        "s spin 2s",
        "the spin of a site is `site_spin` under [hamiltonian], and that of the state `total_spin` under [sector]; \
         neither is doubled",
    ),
    ("stot stotal", "write `total_spin` under [sector]"),
    (
        "2sz m mz sztot sztotal totalsz magnetization magnetisation",
        "write `sz` under [sector]: the total Sz, not doubled and not per site",
    ),
    (
        "k q qx momentum kblock kxblock",
        "write `kx` under [sector]: the whole number m of the momentum 2 pi m / length",
    ),
    ("qy kyblock pyblock", "write `ky` under [sector]: 0 or 1 under the leg flip, or a tube's momentum"),
    (
        "p parity pblock pxblock",
        "write `reflection` = \"even\" or \"odd\" under [sector]; the leg flip is `ky`",
    ),
    ("z zblock sblock spinflip spininversion", "write `spin_parity` = \"even\" or \"odd\" under [sector]"),
    ("conserve consn conssz", "symmetries are found from the terms; choose their values under [sector]"),
    ("exct nstates levels", "this is no part of the model; give it to make, as in LEVELS=3"),
    ("chi chimax keep", "this is no part of the model; give it to make, as in KEEP=1e6"),
    ("method", "this is no part of the model; give it to make, as in PIPELINE=exact"),
    ("bcmps", "lattices are finite here; `boundary` under [lattice] is \"periodic\" or \"open\""),
];

const TERM_KEYS: &Glossary = &[
    ("strength coupling value amplitude", "write `coefficient`"),
    ("op ops opstr op1 op2", "write `operators`, as in [\"sz\", \"sz\"]"),
    ("plushc hc", "write `add_hc`"),
    ("rung rungs at position", "write `x`, a rung or a list of rungs"),
    ("dx range", "write `distance`, in rungs, or `sites`"),
    ("site bonds u1 u2", "say where the term acts with `on`, or with `sites`"),
];

const OPERATORS: &Glossary = &[
    ("sp splus +", "s+"),
    ("sm sminus -", "s-"),
    ("z sigmaz", "sz"),
    ("x sigmax", "sx"),
    ("y sigmay", "sy"),
    ("cu", "c_up"),
    ("cd", "c_dn"),
    ("cdu", "cdag_up"),
    ("cdd", "cdag_dn"),
    ("nu", "n_up"),
    ("nd", "n_dn"),
    ("ntot", "n"),
    ("nund nupdn d", "double"),
];

fn plain(word: &str) -> String {
    word.to_lowercase().replace('_', "").chars().take(40).collect()
}

fn look_up(glossary: &Glossary, word: &str) -> Option<&'static str> {
    let word = plain(word);
    glossary.iter().find(|entry| entry.0.split(' ').any(|name| name == word)).map(|entry| entry.1)
}

/// What to write for a key that other programs have.
pub fn translate_key(key: &str, in_term: bool) -> Option<&'static str> {
    look_up(if in_term { TERM_KEYS } else { KEYS }, key)
}

/// The candidate that `word` could be a slip for; the first of equals.
pub fn misspelt<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = plain(word);
    let slips = |candidate: &&str| {
        let candidate = plain(candidate);
        let is_cut = word.len().min(candidate.len()) >= 4
            && (candidate.starts_with(&word) || word.starts_with(&candidate));
        let edits = strsim::damerau_levenshtein(&word, &candidate);
        (is_cut || 3 * edits <= word.len().max(candidate.len())).then_some(edits)
    };
    candidates.into_iter().filter(|candidate| slips(candidate).is_some()).min_by_key(slips)
}

pub fn unknown_operator(name: &str, kind: Kind) -> String {
    let known = kind.operators();
    let translated = look_up(OPERATORS, name).filter(|ours| known.contains(ours));
    let hint = match translated.or_else(|| misspelt(name, known.iter().copied())) {
        Some(ours) if name.starts_with("sigma") => format!("`{ours}` is half the Pauli matrix."),
        Some(ours) => format!("did you mean `{ours}`?"),
        None if matches!(name, "s" | "c" | "cdag") => {
            "it goes only in a pair \"s\", \"s\" or \"cdag\", \"c\".".into()
        }
        None => "`*` multiplies operators on one site.".into(),
    };
    format!("{kind} has no operator `{name}`; {hint} It has {}", known.join(", "))
}
