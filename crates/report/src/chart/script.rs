//! Subscripts and superscripts, written `q_{x}`, `S^{z}` or with Unicode's own characters.
//!
//! The fonts of a PDF lack most of those characters, so they are set as small ordinary ones.

const LOWERED: (&str, &str) = ("₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼ", "0123456789+−aeoxhklmnpstij");
const RAISED: (&str, &str) = ("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ˣʸᶻⁿ†", "0123456789+−xyzn†");
/// Helvetica has none of these, and not every converter looks for another font by itself.
const SYMBOLS: &str = "⟨⟩";
const SYMBOL_FONTS: &str = "DejaVu Sans, Cambria Math, STIXGeneral, sans-serif";
/// The size of a script, relative to its text.
const SMALL: f64 = 0.72;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Plain,
    Symbol,
    Lowered,
    Raised,
}

/// The longest stretches of one style.
fn stretches(text: &str) -> Vec<(Style, String)> {
    let plain = |(scripts, plain): (&str, &str), c| plain.chars().nth(scripts.chars().position(|s| s == c)?);
    let (mut stretches, mut rest) = (Vec::<(Style, String)>::new(), text);
    while let Some(first) = rest.chars().next() {
        let braced = |opening| rest.strip_prefix(opening)?.split_once('}');
        let single = |style, c: char| (style, c.to_string(), &rest[first.len_utf8()..]);
        let (style, piece, after) = (braced("_{")
            .map(|(inner, after)| (Style::Lowered, inner.into(), after)))
        .or_else(|| braced("^{").map(|(inner, after)| (Style::Raised, inner.into(), after)))
        .or_else(|| plain(LOWERED, first).map(|c| single(Style::Lowered, c)))
        .or_else(|| plain(RAISED, first).map(|c| single(Style::Raised, c)))
        .unwrap_or_else(|| single(if SYMBOLS.contains(first) { Style::Symbol } else { Style::Plain }, first));
        match stretches.last_mut().filter(|last| last.0 == style) {
            Some(last) => last.1 += &piece,
            None => stretches.push((style, piece)),
        }
        rest = after;
    }
    stretches
}

/// The length of the text in characters of full size.
pub(super) fn length(text: &str) -> f64 {
    let size = |style| if matches!(style, Style::Lowered | Style::Raised) { SMALL } else { 1.0 };
    stretches(text).iter().map(|(style, piece)| size(*style) * piece.chars().count() as f64).sum()
}

/// Escaped text as HTML.
pub fn to_html(text: &str) -> String {
    let tagged = |(style, piece)| match style {
        Style::Lowered => format!("<sub>{piece}</sub>"),
        Style::Raised => format!("<sup>{piece}</sup>"),
        _ => piece,
    };
    stretches(text).into_iter().map(tagged).collect()
}

/// Escaped text as the contents of a `<text>` of this font size. `dy` is the one shift that all converters know.
pub(super) fn to_svg(text: &str, size: f64) -> String {
    let mut baseline = 0.0;
    let span = |(style, piece): (Style, String)| {
        let (shift, font) = match style {
            Style::Plain => (0.0, String::new()),
            Style::Symbol => (0.0, format!(r#" font-family="{SYMBOL_FONTS}""#)),
            Style::Lowered => (0.22 * size, format!(r#" font-size="{:.0}""#, SMALL * size)),
            Style::Raised => (-0.38 * size, format!(r#" font-size="{:.0}""#, SMALL * size)),
        };
        let step = shift.round() - std::mem::replace(&mut baseline, shift.round());
        match (step == 0.0, font.is_empty()) {
            (true, true) => piece,
            (true, false) => format!("<tspan{font}>{piece}</tspan>"),
            _ => format!(r#"<tspan dy="{step}"{font}>{piece}</tspan>"#),
        }
    };
    stretches(text).into_iter().map(span).collect()
}

#[test]
fn scripts_become_small_ordinary_characters() {
    assert_eq!(
        to_html("eₙ₊₁ q_{y} S^{z} 10⁻³ J_rung {"),
        "e<sub>n+1</sub> q<sub>y</sub> S<sup>z</sup> 10<sup>−3</sup> J_rung {"
    );
    assert_eq!(
        to_svg("qₓ / π", 100.0),
        r#"q<tspan dy="22" font-size="72">x</tspan><tspan dy="-22"> / π</tspan>"#
    );
}
