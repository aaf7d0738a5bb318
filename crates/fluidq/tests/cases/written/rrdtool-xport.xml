<?xml version="1.0" encoding="ISO-8859-1"?>

<xport>
  <meta>
    <start>1772583000</start>
    <end>1772585100</end>
    <step>300</step>
    <rows>8</rows>
    <columns>2</columns>
    <legend>
      <entry>in</entry>
      <entry>out</entry>
    </legend>
  </meta>
  <data>
    <row><v>5.0000000000e+05</v><v>5.0000000000e+04</v></row>
    <row><v>5.0000000000e+05</v><v>1.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>2.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>3.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>4.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>5.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>6.5000000000e+05</v></row>
    <row><v>5.0000000000e+05</v><v>7.5000000000e+05</v></row>
  </data>
</xport>
