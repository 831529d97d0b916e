//! Each mistake gets a message that names its cause.

use super::*;

#[track_caller]
fn assert_refused(text: &str, overrides: &str, words: &[&str]) -> String {
    let message =
        model(text, overrides).err().unwrap_or_else(|| panic!("accepted, not {words:?}")).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "expected {words:?} in: {message}");
    message
}

#[test]
fn mistakes_in_the_text_get_their_line() {
    for (old, new, words) in [
        ("length", "lenght", &["line 3", "`lenght`", "did you mean `length`"][..]),
        ("J = 0.5", "j = 0.5", &["line 7", "did you mean `J`"]),
        ("J = 0.5", "J = 0.5\nJrung = 1", &["line 8", "did you mean `J_rung`"]),
        ("sz = 0", "sz = 0\nflux = 1", &["line 11", "belongs under [hamiltonian]"]),
        ("[lattice]\n", "", &["line ", "belongs under [lattice]"]),
        ("[sector]", "[sectors]", &["line 8", "did you mean [sector]"]),
        ("[sector]", "[[sector]]", &["line 8", "single brackets"]),
        ("[sector]", "[term]\n[sector]", &["line 8", "double brackets"]),
        ("0.5", "0,5", &["line 7", "decimal comma"]),
        ("0.5", "'0,5'", &["line 7", "decimal comma"]),
        ("0.5", "0.5\nleg_potential = [0,5, 0]", &["line 8", "decimal comma"]),
        ("0.5", "nan", &["line 7", "NaN"]),
        ("0.5", "NaN", &["line 7", "NaN"]),
        ("0.5", "-inf", &["line 7", "infinite"]),
        ("0.5", "'1/0'", &["line 7", "infinite"]),
        ("0.5", "1e200", &["line 7", "limit"]),
        ("0.5", ".5", &["line 7", "0.5"]),
        ("0.5", "1/2", &["line 7", "\"1/2\""]),
        ("0.5", "0.13 eV", &["line 7", "no unit; write 0.13,"]),
        ("0.5", "130meV", &["line 7", "no unit; write 130,"]),
        ("0.5", "'1.3e-1 eV'", &["line 7", "no unit; write 1.3e-1,"]),
        ("length", "L", &["line 3", "`length`"]),
        ("J = 0.5", "J = 0.5\nt' = 0.1", &["line 8", "`t_diag`", "`t2`"]),
        ("J = 0.5", "J = 0.5\ncolour = 1", &["line 8", "the keys here are kind, t,"]),
        ("[lattice]", "lattice = 'chain'\n[other]", &["line 1", "`legs` = 1"]),
        ("[lattice]", "```toml\n[lattice]", &["line 1", "Markdown"]),
        ("\"t-J\"", "\"\u{fffd}\\J\"", &["line 5", "save it as UTF-8"]),
        ("0.5", "true", &["line 7", "expected a number"]),
        ("\"t-J\"", "t-J", &["line 5", "quotes"]),
        ("t-J", "ising", &["line 5", "\"hubbard\""]),
        ("t = 1.0", "t = 1.0\nt = 2", &["line 7", "twice"]),
        ("J = 0.5\n", "", &["`J` is missing from [hamiltonian]"]),
        ("holes = 2\n", "", &["`holes` is missing from [sector]"]),
    ] {
        assert_refused(&LADDER.replace(old, new), "", words);
    }
}

#[test]
fn impossible_models_and_sectors() {
    for (kind, overrides, words) in [
        ("", "lenght=4", &["--set lenght=4", "`length`"][..]),
        ("", "mu=1", &["chemical potential", "`holes`"]),
        ("", "doping=0.1", &["write `holes`"]),
        ("", "Ly=2", &["`legs`"]),
        ("", "2Sz=0", &["`sz`", "not doubled"]),
        ("", "kblock=0", &["`kx`"]),
        ("", "J=0.13eV", &["no unit"]),
        ("", "site_spin=1", &["t-J has no coupling `site_spin`"]),
        (HUBBARD, "J2=1", &["hubbard has no coupling `J2`"]),
        (SPINS, "site_spin=2", &["0.5, 1 or 1.5"]),
        (SPINS, "site_spin=1 sz=13", &["12 spins 1", "at most 12"]),
        (SPINS, "site_spin=1.5 legs=1 length=5", &["half-integer sz"]),
        (SPINS, "site_spin=1 legs=6", &["3^6 states"]),
        ("", "length=2 t2=1", &["3 rungs or more"]),
        ("", "total_spin=0.5", &["whole total_spin"]),
        ("", "total_spin=-1", &["not negative"]),
        ("", "total_spin=6", &["at most 5"]),
        ("", "total_spin=0 sz=1", &["no member with sz = 1"]),
        ("", "total_spin=1 spin_parity=even", &["contradicts total_spin = 1"]),
        (SPINS, "total_spin=0 delta=0.9", &["SU(2) symmetry of the spins is broken by \"delta\";"]),
        ("", "length", &["key=value"]),
        ("", "term.x=1", &["no [[term]] is named \"x\""]),
        ("", "U=4", &["t-J has no coupling `U`"]),
        ("", "delta=1", &["t-J has no coupling `delta`"]),
        (HUBBARD, "J_diag=1", &["hubbard has no coupling `J_diag`"]),
        (SPINS, "flux=0.5", &["heisenberg has no coupling `flux`"]),
        (SPINS, "holes=2", &["heisenberg has no holes"]),
        ("", "holes=-1", &["from 0 to 12 holes"]),
        (HUBBARD, "holes=-13", &["from -12 to 12 holes"]),
        ("", "holes=1.5", &["whole number"]),
        ("", "sz=1/2", &["10 electrons have a whole sz"]),
        ("", "holes=1", &["11 electrons have a half-integer sz"]),
        ("", "sz=-6", &["at most 5"]),
        (HUBBARD, "holes=-10 sz=2", &["at most 1"]),
        ("", "boundary=open kx=0", &["open ladder has no momentum"]),
        ("", "kx=3.14", &["2 pi m / 6"]),
        ("", "length=7 kx=pi", &["2 pi m / 7"]),
        ("", "legs=3 ky=2", &["ky is 0"]),
        ("", "legs=1 ky=1", &["only ky = 0"]),
        ("", "sz=1 spin_parity=even", &["needs sz = 0"]),
        ("", "kx=1 reflection=odd", &["momentum 0 or pi"]),
        ("", "length=1", &["at least 2 rungs"]),
        ("", "legs=0", &["at least 1 leg"]),
        ("", "rung_boundary=periodic", &["at least 3 legs"]),
        ("", "length=7 cluster_rungs=2", &["even length"]),
        ("", "cluster_rungs=3", &["plaquette of 2"]),
        ("", "leg_potential=[1]", &["each of the 2 legs"]),
        ("", "length=33", &["128 bits", "at most 32"]),
        ("", "length=100000000000000", &["128 bits"]),
        ("", "legs=100000000000000", &["limit of 256"]),
        ("", "legs=3 cluster_rungs=2", &["3^6 states", "limit of 256"]),
        (HUBBARD, "legs=5", &["4^5 states", "at most 4"]),
        ("", "leg_potential=[0,1] ky=0", &["leg flip is broken by \"leg_potential\";"]),
        ("", "kind=[t-J]", &["each of the 2 legs, not 1"]),
        (SPINS, "site_spin=[1,1,1]", &["each of the 2 legs, not 3"]),
        ("", "t_rung=0 holes=[2]", &["each of the 2 legs, not 1"]),
        ("", "holes=[1,1]", &["change legs by \"t\";", "one number"]),
        ("", "t_rung=0 holes=[7,1]", &["leg 0", "from 0 to 6 holes"]),
        ("", "t_rung=0 holes=[2,0] ky=0", &["changes the list", "remove `ky`"]),
        (KONDO, "holes=[1,1]", &["leg 1", "no holes"]),
        (KONDO, "holes=7", &["from -6 to 6 holes"]),
        (KONDO, "site_spin=[1,1]", &["leg 0 holds electrons"]),
        (KONDO, "t_rung=1", &["no bond uses"]),
        (KONDO, "K=1", &["no bond uses"]),
        (KONDO, "leg_potential=[0,1]", &["leg 1 holds no electrons"]),
        (KONDO, "ky=0", &["different kinds"]),
        (KONDO, "J_rung=", &["`J` is missing"]),
        ("", "legs=1 K=1", &["no bond uses", "plaquette"]),
        (SPINS, "site_spin=1 K=1", &["spins 1/2"]),
        (HUBBARD, "three_site=1", &["hubbard has no coupling `three_site`"]),
        ("", "length=2 three_site=1", &["3 rungs or more"]),
        ("", "three_site=1 total_spin=0", &["\"three_site\"", "set `sz`"]),
        (
            "",
            "legs=5 kind=[t-J,heisenberg,heisenberg,heisenberg,heisenberg] site_spin=1",
            &["even or odd states"],
        ),
        ("", "unit=MeV", &["\"meV\""]),
        ("", "g=0", &["above 0"]),
        ("", "flux=0.5 reflection=even", &["broken by \"flux\";"]),
    ] {
        assert_refused(LADDER, &format!("{kind} {overrides}"), words);
    }
}

#[test]
fn faulty_terms_are_refused_by_name() {
    let harmless = "coefficient = 1; operators = 's+ s-'; on = 'legs'; add_hc = true";
    for (keys, overrides, words) in [
        ("operators = 's+ s-'; on = 'legs'", "", &["not Hermitian because of \"b\";"][..]),
        ("operators = 'n'; on = 'sites'", "term.b=1i", &["not Hermitian because of \"b\";"]),
        ("operators = 'cdag c'; on = 'rungs'", "term.b=1e-9 V=1e9", &["not Hermitian because of \"b\";"]),
        ("operators = 'sx'; on = 'sites'", "", &["Sz is broken by \"b\";", "remove `sz`"]),
        ("operators = 'sz'; on = 'sites'", "spin_parity=odd", &["spin inversion is broken by \"b\";"]),
        ("operators = 'n'; legs = [1]", "ky=0", &["leg flip is broken by \"b\";"]),
        ("operators = 'n sz'; on = 'legs'", "reflection=odd", &["broken by \"b\";"]),
        ("operators = 'c_up c_dn'; on = 'rungs'", "", &["\"b\" changes the number of electrons by -2"]),
        ("operators = 'double'; on = 'sites'", "", &["t-J has no operator `double`"]),
        ("operators = 'nup'; on = 'sites'", "", &["line 20", "did you mean `n_up`"]),
        ("operators = 'n n n'; on = 'legs'", "", &["one or two"]),
        ("operators = 'n'; on = 'legs'", "", &["two operators"]),
        ("operators = 'n n'", "", &["line 17", "where it acts"]),
        ("operators = 'n n'; legs = [0, 1]", "", &["`distance` is missing"]),
        ("operators = 'n n'; legs = [0, 2]; distance = 0", "", &["numbered 0 to 1"]),
        ("operators = 'n n'; legs = [0, 0]; distance = 6", "", &["below the length, 6"]),
        ("operators = 'n n'; legs = [0, 0]; distance = -1", "", &["swap the two"]),
        ("operators = 'n n'; on = 'rungs'; distance = 1", "", &["within one rung"]),
        ("operators = 'Sp Sm'; on = 'rungs'", "", &["did you mean `s+`"]),
        ("operators = 'sz sz'; on = 'rungs'", "total_spin=0", &["broken by \"a\", \"b\";"]),
        ("operators = 'n n'; on = 'legs'; legs = [0, 0]", "", &["not both"]),
        ("operators = 'n n'; sites = [[0, 0]]", "", &["each of the 2 operators, not 1"]),
        ("operators = 'n n'; sites = [0, 1]", "", &["a [dx, y] for each"]),
        ("operators = 'n n'; sites = [[0, 0], [0, 2]]", "", &["numbered 0 to 1"]),
        ("operators = 'n n'; sites = [[-1, 0], [5, 0]]", "", &["do not fit on a ladder of 6"]),
        ("operators = 'n n'; sites = [[0, 0], [1, 0]]; on = 'legs'", "", &["remove this key"]),
        ("operators = 's n s'; sites = [[0, 0], [1, 0], [2, 0]]", "", &["only in a pair"]),
        (
            "operators = 'cdag c n'; sites = [[0, 0], [1, 0], [2, 0]]",
            "",
            &["not Hermitian because of \"b\";"],
        ),
        (
            "operators = 'n n n n n'; sites = [[0, 0], [1, 0], [2, 0], [3, 0], [4, 0]]",
            "",
            &["\"b\" is too wide"],
        ),
        ("operators = 'n n'; sites = [[0, 0], [1, 1]]", KONDO, &["on leg 1, heisenberg has no operator `n`"]),
        ("operators = 'n n'; on = 'rungs'", KONDO, &["none of the rungs"]),
        ("operator = 'n n'", "", &["did you mean `operators`"]),
    ] {
        assert_refused(&with_terms(&[harmless, &format!("coefficient = 1; {keys}")]), overrides, words);
    }
    assert_refused(&with_terms(&[harmless, harmless]).replace("'b'", "'a'"), "", &["has this name"]);
}

#[test]
fn impurities_that_do_not_fit_are_refused() {
    let bond = format!("{LADDER}\n[[term]]\nname = 'b'\ncoefficient = 1\noperators = 's s'\non = 'legs'\n");
    for (overrides, words) in [
        ("term.b.x=40", &["rung 40 is outside the ladder", "from 0 to"][..]),
        ("term.b.x=-1 boundary=open", &["would leave the open ladder", "choose x from 0 to"]),
        ("term.b.x=[]", &["empty"]),
        ("term.b.profile=[1,-1] length=5", &["2 factors", "divides 5"]),
        ("term.b.profile=[1,-1] length=6 kx=0", &["`kx`", "broken by \"b\""]),
        ("vacancies=[1,0]", &["a list of sites"]),
        ("vacancies=[[1,2]]", &["legs are numbered 0 to 1"]),
        ("vacancies=[[1,0],[2,0]] ky=0", &["`ky`", "broken by the vacancies"]),
        ("vacancies=[[0,0],[1,0]] length=2", &["a whole leg"]),
        ("vacancies=[[0,0]] kind=hubbard J= U=1 legs=4", &["with and without vacancies"]),
    ] {
        assert_refused(&bond, overrides, words);
    }
    assert_refused(&(bond.replace("[[term]]", "[[operator]]") + "x = 1"), "", &["every rung"]);
    let dimerised = system(&bond, "term.b.profile=[1,-1] length=6 cluster_rungs=2 kx=0");
    assert!(dimerised.symmetries.translation && dimerised.symmetries.reflection);
}

#[test]
fn faulty_operators_are_refused() {
    for (keys, words) in [
        ("operators = 'n'; on = 'sites'", &["`name` is missing from this [[operator]]"][..]),
        ("name = 'a b'; operators = 'n'; on = 'sites'", &["letters, digits"]),
        ("name = 'a'; operators = 'nn'; on = 'sites'", &["no operator `nn`"]),
        ("name = 'a'; operators = 'n'", &["[[operator]] does not say where"]),
        ("name = 'a'; operators = 'n'; sites = [[6, 0]]", &["do not fit"]),
    ] {
        assert_refused(
            &format!("{LADDER}[[operator]]\ncoefficient = 1\n{}", keys.replace("; ", "\n")),
            "",
            words,
        );
    }
}

#[test]
fn files_that_are_no_models() {
    for (bytes, word) in
        [(&b"PAR1\0\0\x15"[..], "binary"), (&[b'#'; 2 << 20], "1 MiB"), (b"", "`kind` is missing")]
    {
        assert!(system_of_file(bytes).unwrap_err().to_string().contains(word));
    }
    assert!(crate::load("absent.toml".as_ref(), &[]).unwrap_err().to_string().contains("absent.toml"));
}
