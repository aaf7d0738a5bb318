<vnstat version="2.10" xmlversion="2">
 <interface name="lo">
  <name>lo</name>
  <alias></alias>
  <created><date><year>2026</year><month>03</month><day>01</day></date><timestamp>1772323200</timestamp></created>
  <updated><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>20</minute></time><timestamp>1772583600</timestamp></updated>
  <traffic>
   <total><rx>10000000000</rx><tx>1000000000</tx></total>
   <fiveminutes>
    <fiveminute id="1"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>23</hour><minute>40</minute></time><timestamp>1772581200</timestamp><rx>75000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="2"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>23</hour><minute>45</minute></time><timestamp>1772581500</timestamp><rx>150000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="3"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>23</hour><minute>50</minute></time><timestamp>1772581800</timestamp><rx>225000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="4"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>23</hour><minute>55</minute></time><timestamp>1772582100</timestamp><rx>300000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="5"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>00</minute></time><timestamp>1772582400</timestamp><rx>75000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="6"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>05</minute></time><timestamp>1772582700</timestamp><rx>150000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="7"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>10</minute></time><timestamp>1772583000</timestamp><rx>225000000</rx><tx>7500000</tx></fiveminute>
    <fiveminute id="8"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>15</minute></time><timestamp>1772583300</timestamp><rx>300000000</rx><tx>7500000</tx></fiveminute>
   </fiveminutes>
   <hours>
    <hour id="1"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>22</hour><minute>00</minute></time><timestamp>1772575200</timestamp><rx>900000000</rx><tx>90000000</tx></hour>
    <hour id="2"><date><year>2026</year><month>03</month><day>03</day></date><time><hour>23</hour><minute>00</minute></time><timestamp>1772578800</timestamp><rx>1800000000</rx><tx>90000000</tx></hour>
    <hour id="3"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>00</hour><minute>00</minute></time><timestamp>1772582400</timestamp><rx>2700000000</rx><tx>90000000</tx></hour>
    <hour id="4"><date><year>2026</year><month>03</month><day>04</day></date><time><hour>01</hour><minute>00</minute></time><timestamp>1772586000</timestamp><rx>3600000000</rx><tx>90000000</tx></hour>
   </hours>
   <days>
    <day id="1"><date><year>2026</year><month>03</month><day>01</day></date><timestamp>1772323200</timestamp><rx>21600000000</rx><tx>2160000000</tx></day>
    <day id="2"><date><year>2026</year><month>03</month><day>02</day></date><timestamp>1772409600</timestamp><rx>43200000000</rx><tx>2160000000</tx></day>
    <day id="3"><date><year>2026</year><month>03</month><day>03</day></date><timestamp>1772496000</timestamp><rx>64800000000</rx><tx>2160000000</tx></day>
    <day id="4"><date><year>2026</year><month>03</month><day>04</day></date><timestamp>1772582400</timestamp><rx>86400000000</rx><tx>2160000000</tx></day>
   </days>
   <months>
   </months>
   <years>
   </years>
   <tops>
   </tops>
  </traffic>
 </interface>
</vnstat>
