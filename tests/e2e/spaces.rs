//! What every `Space` must do, in both bases, on seeded random models.

use std::collections::BTreeMap;

use anyhow::Result;
use tlm_core::linalg::dense::eigh;
use tlm_core::runtime::context::Context;
use tlm_core::space::Space;
use tlm_core::space::expansion::Admit;
use tlm_core::space::record::Record;
use tlm_core::space::solve::{Accuracy, Solving};
use tlm_core::space::storage::{Extent, Sink, Widths};
use tlm_core::symmetry::sector::{Mirror, SymmetrySector};
use tlm_core::symmetry::split::sector_dimension;
use tlm_core::{Complex64, System};
use tlm_io::basis::{BasisReader, BasisWriter};
use tlm_stages::bases::{BasisKind, empty_space, read_space};
use tlm_tests::{Dice, apply_hamiltonian, on_ranks};

const MODELS: usize = 12;

/// Models with SU(2) symmetry that are small enough for a dense matrix, each with its sectors in either basis.
fn for_each_model(check: impl Fn(&System, &[SymmetrySector], &str)) {
    let model = |seed| {
        let keys = Dice::new(seed).model_keys(4..9);
        let words: Vec<String> =
            keys.split(' ').filter(|key| !key.starts_with("delta")).map(String::from).collect();
        let system = tlm_model::parse("", &words).and_then(|model| model.system()).ok()?;
        (20..130).contains(&sector_dimension(&system).ok()?).then_some((keys, system))
    };
    for (number, (keys, system)) in (0..).filter_map(model).take(MODELS).enumerate() {
        for kind in [BasisKind::Product, BasisKind::Multiplet] {
            check(&system, &kind.sectors(&system, number % 4 > 0).unwrap(), &keys);
        }
    }
}

fn roomy() -> Context<'static> {
    Context::alone(1 << 30)
}

fn solve(system: &System, sector: &SymmetrySector, space: &mut dyn Space, roots: usize) -> Vec<f64> {
    let context = &roomy();
    let record = &mut Record::seed(system, *sector, space.dimension(context.comm), roots);
    let accuracy = Accuracy { tolerance: 1e-10, relative: 0.0, max_steps: 2000 };
    space.solve(Solving::new(context, system, record, accuracy)).unwrap();
    record.energies()
}

/// The whole sector with all its eigenvectors, and their energies.
fn diagonalised<'a>(system: &'a System, sector: &SymmetrySector) -> (Box<dyn Space + 'a>, Vec<f64>) {
    let mut space = empty_space(system, sector);
    space.fill(roomy().comm);
    let energies = solve(system, sector, &mut *space, usize::MAX);
    (space, energies)
}

/// The vectors of a space, as it would store them.
struct DenseVectors(Vec<Vec<Complex64>>);

impl Sink for DenseVectors {
    fn write(&mut self, widths: Widths, _: &[Extent], _: &[u8], columns: &[&[u8]]) -> Result<()> {
        let amplitude = |bytes: &[u8]| {
            let part = |at: usize| {
                bytes.get(at..at + 8).map_or(0.0, |part| f64::from_le_bytes(part.try_into().unwrap()))
            };
            Complex64::new(part(0), part(8))
        };
        self.0 = columns
            .iter()
            .map(|column| column.chunks(widths.amplitude_bytes).map(amplitude).collect())
            .collect();
        Ok(())
    }
}

fn vectors(space: &dyn Space) -> Vec<Vec<Complex64>> {
    let mut vectors = DenseVectors(Vec::new());
    space.write(&mut vectors).unwrap();
    vectors.0
}

fn squared_overlap(sector: &SymmetrySector, left: &[Complex64], right: &[Complex64]) -> f64 {
    let overlap: Complex64 = left.iter().zip(right).map(|(left, right)| left.conj() * right).sum();
    if sector.mirror == Mirror::Conjugation { overlap.re.powi(2) } else { overlap.norm_sqr() }
}

/// Of H among the products of cluster states with the system's electrons and Sz, with no other symmetry.
fn dense_spectrum(system: &System) -> Vec<f64> {
    let longer = |products: Vec<Vec<usize>>, _| {
        products
            .iter()
            .flat_map(|head| (0..system.states.len()).map(move |last| [&head[..], &[last]].concat()))
            .collect()
    };
    let mut products = (0..system.lattice.clusters()).fold(vec![Vec::new()], longer);
    products.retain(|product| {
        let states = || product.iter().map(|&state| &system.states[state]);
        states().map(|state| state.electrons).sum::<i32>() == system.sector.electrons
            && Some(states().map(|state| state.twice_sz).sum()) == system.sector.twice_sz
    });
    let column = |product: &Vec<usize>| {
        apply_hamiltonian(system, &BTreeMap::from([(product.clone(), Complex64::ONE)]), 0.0)
    };
    let columns: Vec<_> = products.iter().map(column).collect();
    eigh(products.len(), &|i, j| columns[j].get(&products[i]).copied().unwrap_or_default()).unwrap().values
}

#[test]
fn whole_sectors_add_up_to_the_dense_matrix() {
    for_each_model(|system, sectors, keys| {
        let (mut found, dense) = (Vec::new(), dense_spectrum(system));
        for sector in sectors {
            let (space, energies) = diagonalised(system, sector);
            assert_eq!(u128::from(space.dimension(roomy().comm)), sector.dimension, "{keys} {sector:?}");
            found.extend(energies);
        }
        found.sort_by(f64::total_cmp);
        let agree = found.len() == dense.len() && found.iter().zip(&dense).all(|(a, b)| (a - b).abs() < 1e-8);
        assert!(agree, "{found:?} is not {dense:?} in {keys}");
    });
}

/// Only a Hermitian matrix has a full set of orthonormal eigenvectors with real eigenvalues.
#[test]
fn the_hamiltonian_is_hermitian() {
    for_each_model(|system, sectors, keys| {
        for sector in sectors {
            let (mut space, energies) = diagonalised(system, sector);
            let all = vectors(&*space);
            assert_eq!(all.len() as u128, sector.dimension);
            for (i, j) in (0..all.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let miss = squared_overlap(sector, &all[i], &all[j]) - f64::from(i == j);
                assert!(miss.abs() < 1e-10, "{keys} {sector:?}");
            }
            let expansion = space.expand(&roomy(), &energies, Admit::Nothing, 1).unwrap();
            assert!(expansion.moments.iter().all(|moments| moments.variance < 1e-16), "{keys} {sector:?}");
        }
    });
}

/// ⟨(H − E)²⟩ = Σₙ |⟨n|ψ⟩|² (Eₙ − E)².
#[test]
fn energies_fall_as_a_space_grows_and_the_variance_is_that_of_the_spectrum() {
    for_each_model(|system, sectors, keys| {
        let context = &roomy();
        for sector in sectors {
            let (whole, levels) = diagonalised(system, sector);
            let (eigenvectors, mut rows, mut before) = (vectors(&*whole), whole.lowest(2), f64::INFINITY);
            for _ in 0..3 {
                let [mut space, mut filled] = [(); 2].map(|()| whole.emptied());
                let [energy, _] = [&mut space, &mut filled].map(|space| {
                    space.add(context.comm, &rows);
                    solve(system, sector, &mut **space, 1)[0]
                });
                assert!((levels[0] - 1e-10..before + 1e-10).contains(&energy), "{keys} {sector:?}");
                filled.fill(context.comm);
                let psi = &vectors(&*filled)[0];
                let term = |(level, vector): (&f64, &Vec<_>)| {
                    squared_overlap(sector, vector, psi) * (level - energy).powi(2)
                };
                let expected: f64 = levels.iter().zip(&eigenvectors).map(term).sum();
                let found = space.expand(context, &[energy], Admit::Best(4), 1).unwrap().moments[0].variance;
                assert!((found - expected).abs() < 1e-8, "{found} is not {expected} in {keys} {sector:?}");
                (rows, before) = ((0..space.rows()).map(|row| space.key(row)).collect(), energy);
            }
        }
    });
}

#[test]
fn ranks_write_whole_pages_that_any_number_of_ranks_reads() {
    let folder = tempfile::tempdir().unwrap();
    let model = tlm_model::parse(&tlm_tests::ladder(6), &[]).unwrap();
    let system = &tlm_io::system::write(folder.path().join("system.bin"), model.system().unwrap()).unwrap();
    let (path, accuracy) =
        (&folder.path().join("a.basis"), Accuracy { tolerance: 1e-9, relative: 0.0, max_steps: 500 });
    for kind in [BasisKind::Product, BasisKind::Multiplet] {
        let sectors = &kind.sectors(system, true).unwrap()[..2];
        let written = on_ranks(3, 1, &|comm| {
            let (context, mut writer) =
                (&Context { comm, ..roomy() }, BasisWriter::create(path, system, 1, comm).unwrap());
            let add = |sector: &SymmetrySector| {
                let mut space = empty_space(system, sector);
                space.add(comm, &space.lowest(40));
                let record = &mut Record::seed(system, *sector, space.dimension(comm), 1);
                space.solve(Solving::new(context, system, record, accuracy)).unwrap();
                writer.add(record, &*space).unwrap();
                space.expand(context, &record.energies(), Admit::Nothing, 1).unwrap().moments[0].variance
            };
            let variances: Vec<f64> = sectors.iter().map(add).collect();
            writer.finish().unwrap();
            variances
        });
        // Each rank's share of each sector is below a page, and the directory follows the last.
        let bytes = std::fs::read(path).unwrap();
        let directory = u64::from_le_bytes(bytes[bytes.len() - 16..][..8].try_into().unwrap());
        assert_eq!(bytes.len() as u64 - 16 - directory, (1 + 2 * 3) << 16);

        let reader = &BasisReader::open(path, system).unwrap();
        for (ranks, part) in [(1, 0), (1, 1), (2, 0), (4, 1)] {
            let read = on_ranks(ranks, 1, &|comm| {
                let context = &Context { comm, ..roomy() };
                let mut space = read_space(context, system, reader, part).unwrap();
                space.expand(context, &reader.records()[part].energies(), Admit::Best(9), 1).unwrap().moments
                    [0]
                .variance
            });
            assert!(read[0] > 0.01 && (read[0] - written[0][part]).abs() < 1e-10, "{read:?} {written:?}");
        }
    }
}
