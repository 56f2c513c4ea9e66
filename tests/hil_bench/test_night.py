def test_a_short_nights_report_agrees_with_the_pins(cli, tmp_path):
    result = cli("bench", "night", "--minutes", 2, "-o", tmp_path, "--json")
    assert result.status == 0, result.json
    report = result.json["report"]
    assert (report["stimuli"], report["verdict"]) == (20, "bad")  # it was blind for long
    assert report["blind_s"] > 10
    assert report["rearms"] >= 3
