//! Bindings of the wavelet transforms.

use crate::request::{Reply, Request};
use spacreg_core::wavelet::filters::scaling_filter;
use spacreg_core::wavelet::transform::{dwt, inverse_dwt, multiresolution, Image};
use spacreg_core::wavelet::Method;
use spacreg_core::Result;

pub fn filter(request: &Request) -> &'static [f64] {
    scaling_filter(request.text("wavelet")).expect("R checks the wavelet's name")
}

pub fn method(request: &Request) -> Method {
    match request.text("method") {
        "modwt" => Method::Modwt,
        _ => Method::Dwt,
    }
}

fn reply(image: Image) -> Reply {
    Reply::default().columns("band", image.rows, image.values)
}

pub fn analysis(request: &Request) -> Result<Reply> {
    let image = Image { rows: request.count("rows"), values: request.reals("x").to_vec() };
    let (filter, levels) = (filter(request), request.count("levels"));
    let bands = if request.has("method") {
        multiresolution(image, filter, levels, method(request))?
    } else {
        dwt(image, filter, levels)?
    };
    Ok(Reply::default().items("bands", bands.into_iter().map(reply).collect()))
}

/// The bands arrive end to end in `x`.
pub fn synthesis(request: &Request) -> Result<Reply> {
    let mut rest = request.reals("x");
    let band = |(&rows, &columns): (&i32, &i32)| {
        let (values, later) = rest.split_at(rows as usize * columns as usize);
        rest = later;
        Image { rows: rows as usize, values: values.to_vec() }
    };
    let bands: Vec<Image> =
        request.integers("rows").iter().zip(request.integers("columns")).map(band).collect();
    inverse_dwt(&bands, filter(request)).map(reply)
}
