use fastrand::Rng;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::{DateFormat, Moment, iso_8601};

fn written(moment: Option<Moment>) -> Option<String> {
    moment.filter(|moment| !moment.has_ambiguous_zone()).map(|moment| moment.to_string())
}

#[test]
fn a_date_keeps_what_it_says_and_gains_nothing() {
    for (text, iso) in [
        ("2024", "2024"),
        ("2024-03", "2024-03"),
        ("20240301", "2024-03-01"),
        ("2024-366", "2024-12-31"),
        ("2024061T0930Z", "2024-03-01T09:30:00Z"),
        ("2025-W01-1", "2024-12-30"),
        ("2020W537T12", "2021-01-03T12:00:00"),
        ("2025W01", "2025-W01"),
        ("2024-03-01+01:00", "2024-03-01"),
        ("2024-03-01-0500", "2024-03-01"),
        ("2024-03Z", "2024-03"),
        ("2024-03-05:00", "2024-03"),
        ("2024-05:00", "2024"),
        ("-0044-03-15", "-000044-03-15"),
        ("-0044", "-000044"),
        ("+002024-03", "2024-03"),
        ("2024-03-01 09:30", "2024-03-01T09:30:00"),
        ("2024-03-01t09:30:00.250z", "2024-03-01T09:30:00.25Z"),
        ("20240301T093000,5+01", "2024-03-01T09:30:00.5+01:00"),
        ("2024-03-01T09:30:00.000000000012300Z", "2024-03-01T09:30:00.0000000000123Z"),
        ("2024-03-01T09:30:00.500000000000", "2024-03-01T09:30:00.5"),
        ("2024-03-01T09,755", "2024-03-01T09:45:18"),
        ("2024-03-01T09:30.51-03:30", "2024-03-01T09:30:30.6-03:30"),
        ("2024-12-31T24:00:00.0+02:00", "2025-01-01T00:00:00+02:00"),
        ("2016-12-31T23:59:60.5Z", "2016-12-31T23:59:60.5Z"),
        ("2016-12-31T23:59:59.60Z", "2016-12-31T23:59:59.6Z"),
        ("2024-03-01T09:30:00+0530", "2024-03-01T09:30:00+05:30"),
        ("2024-03-01T09:30:00\u{2212}05:00", "2024-03-01T09:30:00-05:00"),
        ("1930-03-01T09:30:00-00:19:32", "1930-03-01T09:30:00-00:19:32"),
        ("2024-03-01T09:30:59+01:00[Europe/Paris]", "2024-03-01T09:30:59+01:00"),
        ("Fri, 1 Mar 2024 09:30:00 EST", "2024-03-01T09:30:00-05:00"),
        ("Mon, 01 Mar 2024 09:30 +0000 (UTC)", "2024-03-01T09:30:00Z"),
        ("Fri (a, (b\\)) c), 1 Mar(ch)2024 09 : 30 (d) -0330", "2024-03-01T09:30:00-03:30"),
        ("Sáb, 02 Mar 2024 09:30:00 GMT", "2024-03-02T09:30:00Z"),
        ("01 Mar 24 09:30:00 UTC", "2024-03-01T09:30:00Z"),
        ("31 Dec 2016 23:59:60 +0000", "2016-12-31T23:59:60Z"),
        ("Fri, 31 Dec 9999 23:59:59 PST", "9999-12-31T23:59:59-08:00"),
    ] {
        assert_eq!(written(Moment::read(text)).as_deref(), Some(iso), "{text}");
        assert_eq!(written(Moment::read(iso)).as_deref(), Some(iso), "what is written is read back");
    }
}

#[test]
fn what_could_be_misread_is_no_date() {
    for text in [
        "01/03/2024",
        "2024-02-30",
        "2024-13",
        "202403",
        "2023-366",
        "2024-W53-1",
        "2024-W09-8",
        "1709285400",
        "20240301-1200",
        "2024-03T09:30",
        "2024-03-01 noon",
        "2024-03-01T24:00:01",
        "2024-03-01T24:00:00.1",
        "2024-03-01T09:30:61",
        "2024-03-01T09:30.",
        "2024-03-01T09:30Zulu",
        "Fri, 1 Mar 2024 09:30:00 CEST",
        "Fri, 1 Mar 2024 09:30:00 A",
        "Fri, 1 Mar 2024 09:30:00 GMT+0100",
        "Fri, 1 Mar 2024 09:30:00 GMT (open",
        "2024-03-01T09:30[Europe/Paris]",
        "ééééééé",
    ] {
        assert_eq!(written(Moment::read(text)), None, "{text}");
    }
}

#[test]
fn a_format_reads_the_codes_of_strftime() {
    for (format, text, iso) in [
        ("%d.%m.%Y", "01.03.2024", "2024-03-01"),
        ("%d.%m.%Y", "01.01.0001", "0001-01-01"),
        ("%-d.%-m.%y", "1.3.24", "2024-03-01"),
        ("%C%y%m%d", "19500301", "1950-03-01"),
        ("%Ey/%Om/%Od", "24/03/01", "2024-03-01"),
        ("FY%Y", "FY2024", "2024"),
        ("%B %Y", "March 2024", "2024-03"),
        ("%d %b %Y", "1 March 2024", "2024-03-01"),
        ("%B %e, %Y", "Sept  1, 2024", "2024-09-01"),
        ("%Y/%j", "2024/061", "2024-03-01"),
        ("%G week %V", "2025 week 1", "2025-W01"),
        ("%G-%V %a", "2025-01 Tue", "2024-12-31"),
        ("%m/%d/%Y %I:%M %p", "3/1/2024 9:30 PM", "2024-03-01T21:30:00"),
        ("%F %r", "2024-03-01 12:30:00 AM", "2024-03-01T00:30:00"),
        ("%x %X", "03/01/24 09:30:00", "2024-03-01T09:30:00"),
        ("%c", "Fri Mar  1 09:30:00 2024", "2024-03-01T09:30:00"),
        ("%+", "Fri Mar  1 09:30:00 PST 2024", "2024-03-01T09:30:00-08:00"),
        ("%a, %d %b %Y", "Di, 24 Jun 2031", "2031-06-24"),
        ("%A %d/%m/%Y", "terça-feira 24/06/2031", "2031-06-24"),
        ("%Y年%m月%d日(%a)", "2031年6月24日(火)", "2031-06-24"),
        ("%a%b%d %Y", "FriMar01 2024", "2024-03-01"),
        ("%F %T%z", "2024-03-01 09:30:00Z", "2024-03-01T09:30:00Z"),
        ("%F %T %z", "2024-03-01 09:30:00 +05:30", "2024-03-01T09:30:00+05:30"),
        ("%F %T%:z", "2024-03-01 09:30:00-03", "2024-03-01T09:30:00-03:00"),
        ("%F %R %z %Z", "2024-03-01 09:30 +0100 CET", "2024-03-01T09:30:00+01:00"),
        ("%F %R %Z%z", "2024-03-01 09:30 GMT+0100", "2024-03-01T09:30:00+01:00"),
        ("%F %R %Q %z", "2024-03-01 09:30 Europe/Paris +0100", "2024-03-01T09:30:00+01:00"),
        ("%Y%m%d%H%M%S%3f", "20161231235960250", "2016-12-31T23:59:60.25"),
        ("%F %T%.f", "2024-03-01 09:30:00", "2024-03-01T09:30:00"),
        ("%F %T,%f", "2024-03-01 09:30:00,01234567891", "2024-03-01T09:30:00.01234567891"),
        ("%s", "253402300799", "9999-12-31T23:59:59Z"),
        ("%s.%f", "1709285400.75", "2024-03-01T09:30:00.75Z"),
        ("%s%.f", "-0.25", "1969-12-31T23:59:59.75Z"),
        ("%s %z", "1709285400 +0100", "2024-03-01T10:30:00+01:00"),
        ("/Date(%s%3N)/", "/Date(1709285400750)/", "2024-03-01T09:30:00.75Z"),
        ("%s%6f", "-1", "1969-12-31T23:59:59.999999Z"),
    ] {
        assert_eq!(written(DateFormat::new(format).read(text)).as_deref(), Some(iso), "{format}");
    }
}

#[test]
fn a_format_refuses_what_it_would_misread_or_drop() {
    for (format, text) in [
        ("%d.%m.%Y", "2024-03-01"),
        ("%d.%m.%Y", "01.03.24"),
        ("%d.%m.%Y", "30.02.2024"),
        ("%d.%m.%Y", "01.03.2024 09:30"),
        ("%Y-%M", "2024-03"),
        ("%Y %j", "2023 366"),
        ("%Y %U", "2024 09"),
        ("%F %M:%S", "2024-03-01 30:00"),
        ("%F %R.%f", "2024-03-01 09:30.5"),
        ("%F %R %Z", "2024-03-01 09:30 IST"),
        ("%F %R %Q", "2024-03-01 09:30 Europe/Paris"),
        ("%s", "1709285400750"),
        ("%Y%", "2024"),
    ] {
        assert_eq!(written(DateFormat::new(format).read(text)), None, "{format}");
    }
}

#[test]
fn all_notations_of_an_instant_are_read_alike() {
    let standard =
        ["%FT%T%:z", "%Y%m%dT%H%M%S%z", "%Y-%jT%T%:z", "%G-W%V-%uT%T%:z", "%GW%V%uT%H%M%S%z", "%a, %d %b %Y %T %z"];
    let own = ["%s %z", "%A %e %B %Y %I:%M:%S %p %z", "%Y %U %a %T %:z", "%C %y %j %T%z"];
    for mut rng in (0..1000).map(Rng::with_seed) {
        let instant = Timestamp::from_second(rng.i64(-20_000_000_000..200_000_000_000)).unwrap();
        let zoned = instant.to_zoned_datetime(TimeZone::fixed(Offset::from_seconds(900 * rng.i32(-48..56)).unwrap()));
        let expected = iso_8601::read_usual_form(&zoned.strftime(standard[0]).to_string());
        assert_eq!(expected.as_ref().and_then(Moment::microseconds_since_1970), Some(instant.as_microsecond()));
        for format in standard.into_iter().chain(own) {
            let text = zoned.strftime(format).to_string();
            assert_eq!(DateFormat::new(format).read(&text), expected, "{text}");
            assert!(own.contains(&format) || Moment::read(&text) == expected, "{text}");
        }
    }
}

#[test]
fn the_two_readers_of_iso_8601_agree_and_no_text_makes_a_reader_panic() {
    let pieces = [
        "", "0", "9", "24", "-", "+", ":", ".", ",", "T", "W", "Z", " ", "(", "é", "\u{2212}", "%", "%s", "%f", "%a",
        "%C", "%z",
    ];
    let mut compared = 0;
    for mut rng in (0..20_000).map(Rng::with_seed) {
        let time = DateTime::constant(2000, 1, 1, 0, 0, 0, 0) + SignedDuration::from_millis(rng.i64(0..1 << 40));
        let format = rng.choice(["%FT%T%.f+01:00", "%Y%m%dT%H%M", "%F", "%G-W%V-%u", "%d %b %Y %T GMT"]).unwrap();
        let mut changed = |mut text: String| {
            let at = rng.usize(..text.len());
            text.replace_range(at..at + rng.usize(..2), rng.choice(pieces).unwrap());
            text
        };
        let text = changed(time.strftime(format).to_string());
        for moment in [Moment::read(&text), DateFormat::new(&changed(format.to_owned())).read(&text)] {
            let iso = written(moment);
            assert_eq!(iso.as_deref().and_then(|iso| written(Moment::read(iso))), iso, "{text}");
        }
        if let (Some(usual), Some(any)) = (iso_8601::read_usual_form(&text), iso_8601::read_any_form(&text)) {
            assert_eq!((usual.start, usual.zone, usual.precision), (any.start, any.zone, any.precision), "{text}");
            compared += 1;
        }
    }
    assert!(compared > 500, "only {compared} dates were compared");
}
