<?xml version="1.0" encoding="UTF-8"?>
<shop>
  <name>North Quay Supplies</name>
  <offers>
    <offer id="0000001" available="true">
      <name>Classic Canvas Floor Lamp No. 1</name>
      <category>Lighting</category>
      <brand>Holt &amp; Heath</brand>
      <price>18.82</price>
    </offer>
    <offer id="0000002" available="true">
      <name>Tall Oak Planter No. 2</name>
      <category>Garden</category>
      <brand>Holt &amp; Heath</brand>
      <price>22.36</price>
    </offer>
    <offer id="0000003" available="true">
      <name>Round Oak Mortar No. 3</name>
      <category>Kitchen</category>
      <brand>Kestrel Forge</brand>
      <price>186.58</price>
      <old_price>233.22</old_price>
    </offer>
    <offer id="0000004" available="true">
      <name>Twin Enamel Sieve No. 4</name>
      <category>Garden</category>
      <brand>Quillon</brand>
      <price>177.23</price>
    </offer>
    <offer id="0000005" available="true">
      <name>Compact Glass Mortar No. 5</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>175.09</price>
    </offer>
    <offer id="0000006" available="true">
      <name>Light Steel Grater No. 6</name>
      <category>Kitchen</category>
      <brand>Fernwick</brand>
      <price>141.18</price>
    </offer>
    <offer id="0000007" available="true">
      <name>Compact Oak Spirit Level No. 7</name>
      <category>Workshop</category>
      <brand>Holt &amp; Heath</brand>
      <price>158.35</price>
      <old_price>197.94</old_price>
    </offer>
    <offer id="0000008" available="true">
      <name>Light Steel Hand Drill No. 8</name>
      <category>Workshop</category>
      <brand>Tidewrack</brand>
      <price>41.36</price>
      <old_price>51.70</old_price>
    </offer>
    <offer id="0000009" available="true">
      <name>Classic Canvas Torch No. 9</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>94.23</price>
    </offer>
    <offer id="0000010" available="true">
      <name>Folding Iron Teapot No. 10</name>
      <category>Kitchen</category>
      <brand>Marrowby</brand>
      <price>89.09</price>
      <old_price>111.36</old_price>
    </offer>
    <offer id="0000011" available="true">
      <name>Wide Canvas Kettle No. 11</name>
      <category>Outdoor</category>
      <brand>Holt &amp; Heath</brand>
      <price>132.14</price>
    </offer>
    <offer id="0000012" available="false">
      <name>Light Glass Trowel No. 12</name>
      <category>Garden</category>
      <brand>Fernwick</brand>
      <price>36.54</price>
    </offer>
    <offer id="0000013" available="true">
      <name>Wide Steel Dry Bag No. 13</name>
      <category>Outdoor</category>
      <brand>Ottercombe</brand>
      <price>85.65</price>
    </offer>
    <offer id="0000014" available="true">
      <name>Light Slate Pruner No. 14</name>
      <category>Garden</category>
      <brand>Kestrel Forge</brand>
      <price>159.83</price>
    </offer>
    <offer id="0000015" available="true">
      <name>Round Ash Desk Lamp No. 15</name>
      <category>Lighting</category>
      <brand>Lumenär</brand>
      <price>119.55</price>
    </offer>
    <offer id="0000016" available="true">
      <name>Tall Bamboo Grater No. 16</name>
      <category>Kitchen</category>
      <brand>Fernwick</brand>
      <price>119.51</price>
    </offer>
    <offer id="0000017" available="false">
      <name>Tall Iron Seed Tray No. 17</name>
      <category>Garden</category>
      <brand>Lumenär</brand>
      <price>113.66</price>
    </offer>
    <offer id="0000018" available="true">
      <name>Wide Slate Seed Tray No. 18</name>
      <category>Garden</category>
      <brand>Kestrel Forge</brand>
      <price>159.64</price>
    </offer>
    <offer id="0000019" available="true">
      <name>Classic Copper Teapot No. 19</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>196.59</price>
    </offer>
    <offer id="0000020" available="true">
      <name>Round Slate Watering Can No. 20</name>
      <category>Garden</category>
      <brand>Lumenär</brand>
      <price>145.15</price>
    </offer>
    <offer id="0000021" available="true">
      <name>Wide Steel Compass No. 21</name>
      <category>Outdoor</category>
      <brand>Tidewrack</brand>
      <price>118.92</price>
    </offer>
    <offer id="0000022" available="true">
      <name>Twin Copper Teapot No. 22</name>
      <category>Kitchen</category>
      <brand>Kestrel Forge</brand>
      <price>59.47</price>
    </offer>
    <offer id="0000023" available="true">
      <name>Folding Oak Torch No. 23</name>
      <category>Lighting</category>
      <brand>Fernwick</brand>
      <price>151.16</price>
    </offer>
    <offer id="0000024" available="true">
      <name>Round Brass Colander No. 24</name>
      <category>Kitchen</category>
      <brand>Kestrel Forge</brand>
      <price>149.64</price>
    </offer>
    <offer id="0000025" available="false">
      <name>Compact Steel Floor Lamp No. 25</name>
      <category>Lighting</category>
      <brand>Kestrel Forge</brand>
      <price>122.99</price>
    </offer>
    <offer id="0000026" available="true">
      <name>Petite Enamel Teapot No. 26</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>144.40</price>
    </offer>
    <offer id="0000027" available="true">
      <name>Wide Ash Pruner No. 27</name>
      <category>Garden</category>
      <brand>Holt &amp; Heath</brand>
      <price>170.85</price>
      <old_price>213.56</old_price>
    </offer>
    <offer id="0000028" available="true">
      <name>Sturdy Steel Bread Tin No. 28</name>
      <category>Kitchen</category>
      <brand>Quillon</brand>
      <price>87.74</price>
      <old_price>109.67</old_price>
    </offer>
    <offer id="0000029" available="false">
      <name>Wide Oak Mortar No. 29</name>
      <category>Kitchen</category>
      <brand>Holt &amp; Heath</brand>
      <price>8.51</price>
    </offer>
    <offer id="0000030" available="true">
      <name>Folding Ash Hand Drill No. 30</name>
      <category>Workshop</category>
      <brand>Marrowby</brand>
      <price>139.89</price>
    </offer>
    <offer id="0000031" available="true">
      <name>Petite Brass Torch No. 31</name>
      <category>Lighting</category>
      <brand>Marrowby</brand>
      <price>70.45</price>
    </offer>
    <offer id="0000032" available="false">
      <name>Round Bamboo Seed Tray No. 32</name>
      <category>Garden</category>
      <brand>Tidewrack</brand>
      <price>171.50</price>
    </offer>
    <offer id="0000033" available="true">
      <name>Tall Slate Floor Lamp No. 33</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>48.78</price>
    </offer>
    <offer id="0000034" available="true">
      <name>Wide Steel Lantern No. 34</name>
      <category>Lighting</category>
      <brand>Quillon</brand>
      <price>30.68</price>
    </offer>
    <offer id="0000035" available="true">
      <name>Slim Copper Candle Holder No. 35</name>
      <category>Lighting</category>
      <brand>Ottercombe</brand>
      <price>122.32</price>
    </offer>
    <offer id="0000036" available="true">
      <name>Folding Ash Bread Tin No. 36</name>
      <category>Kitchen</category>
      <brand>Tidewrack</brand>
      <price>30.48</price>
    </offer>
    <offer id="0000037" available="true">
      <name>Wide Copper Pruner No. 37</name>
      <category>Garden</category>
      <brand>Lumenär</brand>
      <price>102.69</price>
      <old_price>128.36</old_price>
    </offer>
    <offer id="0000038" available="true">
      <name>Petite Steel Compass No. 38</name>
      <category>Outdoor</category>
      <brand>Quillon</brand>
      <price>171.09</price>
    </offer>
    <offer id="0000039" available="true">
      <name>Classic Cork Hose Reel No. 39</name>
      <category>Garden</category>
      <brand>Quillon</brand>
      <price>37.37</price>
    </offer>
    <offer id="0000040" available="true">
      <name>Round Bamboo Rake No. 40</name>
      <category>Garden</category>
      <brand>Holt &amp; Heath</brand>
      <price>175.35</price>
    </offer>
  </offers>
</shop>
