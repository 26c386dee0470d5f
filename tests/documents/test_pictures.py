import base64
import io

import pytest
from PIL import Image
from pypdf import PdfReader
from pypdf.generic import IndirectObject, StreamObject

from certgen.documents import renderer
from certgen.documents.pdf import pages
from certgen.documents.wording import Wording
from certgen.errors import InputError
from certgen.pictures import require_picture


def picture(mode, colour, format_):
    Image.new(mode, (60, 30), colour).save(file := io.BytesIO(), format_)
    return file.getvalue()


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="60" height="30">{body}</svg>'.encode()


def inside_svg(content):
    return svg(f'<image width="60" height="30" href="data:image/jpeg;base64,{base64.b64encode(content).decode()}"/>')


def rendered(name, content):
    page = f'<img src="{name}" style="position: fixed; inset: 0; width: 100%; height: 100%">'
    return renderer.render_pdf("t.j2", Wording("en"), {"templates/t.j2": page.encode(), f"templates/{name}": content})


RED, CMYK_RED = (255, 0, 0), picture("CMYK", (0, 255, 255, 0), "JPEG")
LOGOS = {
    "rgb.png": (picture("RGB", RED, "PNG"), RED),
    "transparent.png": (picture("RGBA", (*RED, 128), "PNG"), (255, 127, 127)),
    "deep-grey.png": (picture("I;16", 0x8080, "PNG"), (128, 128, 128)),
    "rgb.jpg": (picture("RGB", RED, "JPEG"), RED),
    "cmyk.jpg": (CMYK_RED, RED),
    "png.svg": (inside_svg(picture("RGB", RED, "PNG")), RED),
    "cmyk.svg": (inside_svg(CMYK_RED), RED),
}


@pytest.mark.parametrize("name", LOGOS)
def test_a_picture_keeps_to_pdf_a_and_keeps_its_colour(name):
    """ISO 19005-3, 6.2.8: no Interpolate. 6.2.4.3: no DeviceCMYK beside an RGB output intent."""
    content, colour = LOGOS[name]
    require_picture(name, content)
    reader = PdfReader(io.BytesIO(pdf := rendered(name, content)))
    objects = (IndirectObject(number, 0, reader).get_object() for number in reader.xref[0] if number)
    images = [item for item in objects if isinstance(item, StreamObject) and item.get("/Subtype") == "/Image"]
    assert images and all(image["/ColorSpace"] in ("/DeviceRGB", "/DeviceGray") for image in images)
    assert not any(image["/Interpolate"].value for image in images)
    page = Image.open(io.BytesIO(pages.picture(pdf, 0, 0.2))).convert("RGB")
    assert page.getpixel((page.width // 2, page.height // 2)) == pytest.approx(colour, abs=3)


def test_a_colour_in_cmyk_is_refused():
    with pytest.raises(InputError, match="given in CMYK"):
        rendered("logo.svg", svg('<rect width="9" height="9" fill="device-cmyk(0 1 1 0)"/>'))


def half_of_a_jpeg():
    Image.radial_gradient("L").save(file := io.BytesIO(), "JPEG")
    return file.getvalue()[: file.tell() // 2]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "picture-unknown"),
        (b"%PDF-1.7", "picture-unknown"),
        (b"<html/>", "picture-unknown"),
        (svg("<g>"), "picture-unknown"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n%%EndComments\n", "picture-unknown"),
        (half_of_a_jpeg(), "picture-damaged"),
        (inside_svg(half_of_a_jpeg()), "picture-damaged"),
        (b"P4 12000 12000 ", "picture-too-large"),
    ],
    ids=range(8),
)
def test_what_is_no_whole_picture_is_refused(content, code):
    with pytest.raises(InputError) as stop:
        require_picture("logo.png", content)
    assert (stop.value.code, stop.value.place) == (code, "logo.png")


def test_half_a_picture_is_never_printed():
    with pytest.raises(InputError, match="damaged or incomplete"):
        rendered("half.jpg", half_of_a_jpeg())
