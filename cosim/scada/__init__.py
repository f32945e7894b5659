"""A paced run as an outstation, for a PLC or a SCADA master that speaks Modbus or IEC 60870-5-104."""
