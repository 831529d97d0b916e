//! One self-contained HTML page and its figures. Every method takes plain text and escapes it.

use crate::chart::{Chart, script};
use crate::grid::Grid;
use anyhow::{Context, Result};
use std::fs;
use std::path::Path;
use tlm_io::atomic;

pub struct Page {
    title: String,
    body: String,
    /// A heading that waits for something to stand under it.
    heading: Option<String>,
    /// File names without `.svg`, and contents.
    figures: Vec<(String, String)>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), body: String::new(), heading: None, figures: Vec::new() }
    }

    fn element(&mut self, tag: &str, attributes: &str, text: &str) {
        self.add(&format!("<{tag}{attributes}>{}</{tag}>\n", escape(text)));
    }

    fn add(&mut self, html: &str) {
        self.body.extend(self.heading.take().map(|heading| format!("<h2>{heading}</h2>\n")));
        self.body += html;
    }

    pub fn heading(&mut self, text: &str) {
        self.heading = Some(escape(text));
    }

    pub fn headline(&mut self, text: &str) {
        self.element("p", r#" class="headline""#, text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.element("p", "", text);
    }

    pub fn warning(&mut self, text: &str) {
        self.element("p", r#" class="warning""#, &format!("Warning: {text}"));
    }

    pub fn listing(&mut self, text: &str) {
        self.element("pre", "", text);
    }

    /// A listing that stays closed until the reader opens it.
    pub fn folded_listing(&mut self, summary: &str, text: &str) {
        self.add("<details>");
        self.element("summary", "", summary);
        self.listing(text);
        self.body += "</details>\n";
    }

    pub fn table(&mut self, grid: &Grid) {
        let line = |tag: &str, cells: &[String]| {
            let cells: String = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
            format!("<tr>{cells}</tr>\n")
        };
        let (head, rows) =
            (line("th", &grid.header), grid.rows.iter().map(|row| line("td", row)).collect::<String>());
        self.add(&format!(
            "<div class=\"scroll\"><table><thead>{head}</thead><tbody>\n{rows}</tbody></table></div>\n"
        ));
    }

    /// Does nothing for a chart without points.
    pub fn chart(&mut self, name: &str, caption: &str, chart: &Chart) -> Result<()> {
        if !chart.is_empty() {
            self.figure(name, caption, chart.to_svg()?);
        }
        Ok(())
    }

    pub fn figure(&mut self, name: &str, caption: &str, svg: String) {
        let plain: String = name.chars().take(150).map(|c| if is_plain(c) { c } else { '-' }).collect();
        let mut name = plain.clone();
        for copy in 2.. {
            if !self.figures.iter().any(|(taken, _)| *taken == name) {
                break;
            }
            name = format!("{plain}-{copy}");
        }
        let caption = script::to_html(&escape(caption));
        self.add(&format!(
            "<figure id=\"{name}\">{svg}<figcaption>{caption} <code>figures/{name}.svg</code></figcaption></figure>\n"
        ));
        self.figures.push((name, svg));
    }

    /// Writes `figures/*.svg`, and `report.html` last. Figures that the last page had and this one
    /// lacks are deleted; other files in `figures` are the user's.
    pub fn write(self, folder: &Path) -> Result<()> {
        let figure_path = |name: &str| folder.join("figures").join(format!("{name}.svg"));
        let list = folder.join("figures").join(".drawn");
        for old in fs::read_to_string(&list).unwrap_or_default().lines() {
            let path = figure_path(old);
            if old.chars().all(is_plain) && !self.figures.iter().any(|(name, _)| name == old) && path.exists()
            {
                fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
            }
        }
        let names: String = self.figures.iter().map(|(name, _)| format!("{name}\n")).collect();
        atomic::write_if_changed(list, names.as_bytes())?;
        for (name, svg) in &self.figures {
            atomic::write_if_changed(figure_path(name), svg.as_bytes())?;
        }
        atomic::write_if_changed(folder.join("report.html"), self.to_html().as_bytes())
    }

    fn to_html(&self) -> String {
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}<footer>Made by tlm {version}.</footer>
</body>
</html>
"#,
            title = self.title,
            style = include_str!("page.css"),
            body = self.body,
            version = env!("CARGO_PKG_VERSION"),
        )
    }
}

fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_.".contains(c)
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\r' => {}
            _ if c.is_control() && !matches!(c, '\n' | '\t') => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chart::{Axis, DataPoint, Series};

    fn page_with(text: &str) -> Page {
        let mut chart = Chart::new(Axis::linear(text), Axis::linear(text));
        chart.add(Series::markers(text, 0, [DataPoint::new(1.0, 1.0), DataPoint::new(2.0, f64::NAN)]));
        let mut page = Page::new(text);
        page.chart(text, text, &chart).unwrap();
        page.table(&Grid { header: vec![text.into()], rows: vec![vec![text.into()]] });
        page.folded_listing(text, text);
        page.warning(text);
        page
    }

    #[test]
    fn text_never_becomes_markup() {
        let html = page_with("</svg><script>\"&\u{1}").to_html();
        assert!(!html.contains("<script") && !html.contains('\u{1}') && !html.contains("NaN"));
        assert_eq!(html.matches("&lt;/svg&gt;&lt;script&gt;&quot;&amp;").count(), 11);
    }

    #[test]
    fn outdated_figures_go_and_the_users_stay() {
        let folder = tempfile::tempdir().unwrap();
        let figure = |name: &str| folder.path().join("figures").join(name);
        page_with("old").write(folder.path()).unwrap();
        fs::copy(figure("old.svg"), figure("mine.svg")).unwrap();
        page_with("../new").write(folder.path()).unwrap();
        assert_eq!(
            ["old.svg", "mine.svg", "..-new.svg"].map(|name| figure(name).exists()),
            [false, true, true]
        );
    }
}
