//! Instructions, threads, memory and batches change no bit; ranks and single precision only the rounding.

use num_complex::Complex32;
use tlm_core::linalg::Operator;
use tlm_core::linalg::scalar::Scalar;
use tlm_core::runtime::context::Context;
use tlm_core::space::Space;
use tlm_core::space::expansion::Admit;
use tlm_core::space::solve::Accuracy;
use tlm_core::symmetry::split::multiplet_sectors;
use tlm_core::{Complex64, System};
use tlm_multiplet::basis::MultipletBasis;
use tlm_multiplet::kernel::Instructions;
use tlm_multiplet::space::Amplitudes;
use tlm_multiplet::space::blocks::{Blocks, blocks_of_rows};
use tlm_multiplet::space::directory::BlockIndex;
use tlm_multiplet::space::operator::BlockOperator;
use tlm_tests::on_ranks;

use crate::cases::{GrowingRun, TIGHT, roomy, system};

const LADDER: &str = "kind=t-J legs=2 length=10 holes=2 t=1 J=0.5 total_spin=1 ky=1";

/// H times one random vector, which must be the same for all instructions and with no room for the links.
fn product<S: Scalar>(system: &System) -> Vec<Complex64> {
    let basis = &MultipletBasis::new(system, &multiplet_sectors(system, true).unwrap()[0]);
    let capped =
        basis.whole_rows().into_iter().zip(0..).map(|(row, number)| row - 253 + number % 5).collect();
    let mut blocks = Blocks::<S> { list: blocks_of_rows(basis, capped), columns: Vec::new() };
    let (context, tight) = (&roomy(), &Context::alone(0));
    let directory = &BlockIndex::new(context.comm, basis, &mut blocks);
    let mut products = Vec::new();
    for (context, instructions) in
        Instructions::available().map(|each| (context, each)).chain([(tight, Instructions::widest())])
    {
        let mut operator = BlockOperator::<S>::new(context, basis, directory, 0, 1).unwrap();
        assert_eq!(operator.stored().1 == 0.0, context.memory == 0);
        operator.instructions = instructions;
        let [mut x, mut y] = [(); 2].map(|()| [vec![S::ZERO; blocks.amplitudes()]]);
        operator.noise(1, &mut x[0]);
        operator.confine(&mut x[0]);
        operator.apply(&x, &mut y);
        products.push(bytemuck::cast_slice::<S, u32>(&y[0]).to_vec());
    }
    assert!(products.iter().all(|product| *product == products[0]));
    bytemuck::pod_collect_to_vec::<u32, S>(&products[0]).into_iter().map(S::complex).collect()
}

#[test]
fn every_kernel_gives_the_same_product() {
    let (real, complex) = (&system("", &format!("{LADDER} kx=5")), &system("", &format!("{LADDER} kx=3")));
    for [single, double] in [
        [product::<f32>(real), product::<f64>(real)],
        [product::<Complex32>(complex), product::<Complex64>(complex)],
    ] {
        assert!(double.iter().any(|y| y.norm() > 1.0));
        assert!(single.iter().zip(&double).all(|(single, double)| (single - double).norm() < 1e-4));
    }
}

/// Three iterations with two roots: every number met on the way, and whether it ended in single precision.
fn iterate(context: &Context, system: &System, accuracy: Accuracy, batches: usize) -> (Vec<f64>, bool) {
    let mut walk = GrowingRun::new(context, system, &multiplet_sectors(system, true).unwrap()[0], 200, 2);
    let mut numbers = Vec::new();
    for states in [600, 1800, 5400] {
        walk.solve(accuracy);
        let expansion = walk.expand(Admit::Best(states), batches);
        numbers.extend(walk.record.energies());
        numbers.extend(expansion.moments.iter().flat_map(|moments| [moments.variance, moments.pt2]));
        walk.keep(states);
        let kept = walk.space.dimension(context.comm);
        assert!((states * 3 / 4..=states).contains(&kept));
        numbers.extend([expansion.outside as f64, kept as f64]);
    }
    (numbers, matches!(walk.space.amplitudes(), Amplitudes::ComplexSingle(_)))
}

#[test]
fn threads_batches_and_ranks_do_not_change_a_run() {
    let system = &system("", &format!("{LADDER} kx=3"));
    let run = |ranks: usize, threads: usize, accuracy: Accuracy, batches: usize| {
        on_ranks(ranks, threads, &|comm| iterate(&Context { comm, ..roomy() }, system, accuracy, batches))
            .swap_remove(0)
    };
    let loose = Accuracy { relative: 0.02, ..TIGHT };
    let (alone, single) = run(1, 1, loose, 1);
    assert!(single);
    assert_eq!(alone, run(1, 3, loose, 7).0);
    let (alone, single) = run(1, 1, TIGHT, 1);
    assert!(!single);
    for ranks in [2, 5] {
        let shared = run(ranks, 1, TIGHT, 1).0;
        assert!(alone.iter().zip(&shared).all(|(a, b)| (a - b).abs() < 1e-7), "{alone:?} {shared:?}");
    }
}
