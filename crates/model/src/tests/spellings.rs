//! Files that mean the same give the same system, bit for bit.

use super::*;

/// Unlike `==`, this tells −0 from 0.
#[track_caller]
fn assert_identical(found: &System, expected: &System, case: &str) {
    assert!(format!("{found:?}") == format!("{expected:?}"), "{case} gives another system");
}

#[test]
fn encodings_and_line_ends() {
    let text = format!("# Échelle à deux montants\n{LADDER}");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let files: [(&str, Vec<u8>); 7] = [
        ("a byte-order mark and CRLF", marked.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("UTF-16 LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16 BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("Latin-1", text.chars().map(|c| c as u8).collect()),
        ("a DOS end mark", format!("{text}\u{1a}").into()),
        ("typography", text.replace("\"t-J\"", "“t–J”").replace(" = ", "\u{a0}=\t").into()),
    ];
    for (case, bytes) in files {
        assert_identical(&system_of_file(&bytes).unwrap(), &system(LADDER, ""), case);
    }
}

#[test]
fn values() {
    for (context, clean, others) in [
        ("", "kind = 't-J'", &["'tJ'", "'t-j'", "'T_J'", "' tj '"][..]),
        ("", "t = 1.0", &["1", "+1", "1e0", "'1'", "'2/2'"]),
        ("", "t_rung = 1.0", &["1"]),
        ("", "V = 0", &["-0.0", "'-0'"]),
        ("", "leg_potential = [0, 0.5]", &["[-0.0, '1/2']"]),
        ("", "length = 6", &["6.0", "'6'"]),
        ("holes=1", "sz = 0.5", &["'1/2'", "'+1 / 2'"]),
        ("", "sz = 0", &["-0.0"]),
        ("", "kx = 5", &["-1", "11", "5.0", "'-pi/3'", "'5*pi/3'", "−1"]),
        ("", "kx = 3", &["'pi'", "'-π'", "'Pi'"]),
        ("", "ky = 1", &["'pi'", "'odd'", "1.0"]),
        ("legs=4 rung_boundary=periodic", "ky = 2", &["'pi'", "-2"]),
        ("", "spin_parity = 'even'", &["'Even'"]),
    ] {
        let (key, value) = clean.split_once(" = ").unwrap();
        let written = |value: &str| {
            let section = match key {
                "length" => "[lattice]",
                "sz" | "kx" | "ky" | "spin_parity" => "[sector]",
                _ => "[hamiltonian]",
            };
            let others: Vec<_> =
                LADDER.lines().filter(|line| !line.starts_with(&format!("{key} "))).collect();
            system(&others.join("\n").replace(section, &format!("{section}\n{key} = {value}")), context)
        };
        for other in others {
            assert_identical(&written(other), &written(value), other);
            let bare = other.trim_matches('\'').replace(' ', "");
            assert_identical(&system(LADDER, &format!("{context} {key}={bare}")), &written(value), &bare);
        }
    }
}

#[test]
fn defaults_written_out_and_keys_removed() {
    let defaults = "boundary=periodic rung_boundary=open cluster_rungs=1 J_rung=0.5 J_diag=0 flux=0 \
                    leg_potential=[0,0] kx=2 kx=";
    assert_identical(&system(LADDER, defaults), &system(LADDER, ""), defaults);
}

#[test]
fn terms() {
    let clean = "coefficient = [0, 0.5]; operators = ['cdag_dn', 'c_dn']; on = 'legs'; add_hc = true";
    let expected = system(&with_terms(&[clean]), "");
    for (old, new, overrides) in [
        ("[0, 0.5]", "'0.5i'", ""),
        ("[0, 0.5]", "'-0 + 0.5j'", ""),
        ("[0, 0.5]", "7", "term.a=0.5i"),
        ("['cdag_dn', 'c_dn']", "'c_dn_dag  C_down'", ""),
        ("'a'", "'renamed'", ""),
    ] {
        assert_identical(&system(&with_terms(&[clean]).replace(old, new), overrides), &expected, new);
    }
}

#[test]
fn every_model_has_the_same_columns() {
    let columns = |system: System| {
        let column = |(name, value): &(String, _)| (name.to_lowercase(), std::mem::discriminant(value));
        system.parameters.iter().map(column).collect::<Vec<_>>()
    };
    let expected = columns(system(LADDER, "kx=1 leg_potential=[0,1]"));
    assert_eq!(columns(system(LADDER, HUBBARD)), expected);
    assert_eq!(
        columns(system(&with_terms(&["coefficient = 1; operators = 'sz'; legs = 0"]), SPINS)),
        expected
    );
    assert_eq!(
        expected.iter().map(|column| &column.0).collect::<std::collections::HashSet<_>>().len(),
        expected.len()
    );
}

#[test]
fn the_description_gives_terms_symmetries_and_sector() {
    let text = with_terms(&["coefficient = 0.3; operators = 'sz sz'; legs = [0, 1]; distance = 1"]);
    let model = model(&text, "J=0 t_rung=2 kx=-1 cluster_rungs=2").unwrap();
    let expected = "\
t-J on a 2 x 6 ladder, periodic along x; 3 clusters of 81 states
H is the sum of
  t       -1 cdag c + h.c. on legs
  t_rung  -2 cdag c + h.c. on rungs
  a       0.3 sz sz on (x, 0) (x+1, 1)
symmetries of H: electron number, Sz, translation, spin inversion
sector: holes = 2, sz = 0, kx = 5
";
    assert_eq!(model.describe(), expected);
    assert!(model.notes()[0].contains("kx = 2 and kx = 5"));
    assert_eq!(model.system().unwrap().sector.kx, Some(2));
}

#[test]
fn the_shipped_models_load() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../data/models");
    let paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(paths.len() >= 5);
    for path in paths {
        assert!(!crate::load(&path, &[]).unwrap().system().unwrap().bonds[0].products.is_empty());
    }
}
