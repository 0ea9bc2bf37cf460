from rrsim.interface.clock import correct_clock, processor_seconds


def test_a_correction_takes_no_time_off_earlier_work():
    started = processor_seconds()
    correct_clock(-100)
    assert processor_seconds() >= started
    correct_clock(100)
    assert processor_seconds() >= started + 100
