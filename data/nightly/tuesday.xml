<?xml version="1.0" encoding="UTF-8"?>
<shop>
  <name>North Quay Supplies</name>
  <offers>
    <offer id="0000021" available="true">
      <title>Wide Steel Compass No. 21</title>
      <department>Outdoor</department>
      <brand>Tidewrack</brand>
      <cost currency="EUR">118.92</cost>
    </offer>
    <offer id="0000022" available="true">
      <title>Twin Copper Teapot No. 22</title>
      <department>Kitchen</department>
      <brand>Kestrel Forge</brand>
      <cost currency="EUR">59.47</cost>
    </offer>
    <offer id="0000023" available="true">
      <title>Folding Oak Torch No. 23</title>
      <department>Lighting</department>
      <brand>Fernwick</brand>
      <cost currency="EUR">151.16</cost>
    </offer>
    <offer id="0000024" available="true">
      <title>Round Brass Colander No. 24</title>
      <department>Kitchen</department>
      <brand>Kestrel Forge</brand>
      <cost currency="EUR">149.64</cost>
    </offer>
    <offer id="0000025" available="false">
      <title>Compact Steel Floor Lamp No. 25</title>
      <department>Lighting</department>
      <brand>Kestrel Forge</brand>
      <cost currency="EUR">122.99</cost>
    </offer>
    <offer id="0000026" available="true">
      <title>Petite Enamel Teapot No. 26</title>
      <department>Kitchen</department>
      <brand>Quillon</brand>
      <cost currency="EUR">144.40</cost>
    </offer>
    <offer id="0000027" available="true">
      <title>Wide Ash Pruner No. 27</title>
      <department>Garden</department>
      <brand>Holt &amp; Heath</brand>
      <cost currency="EUR">170.85</cost>
      <old_price>213.56</old_price>
    </offer>
    <offer id="0000028" available="true">
      <title>Sturdy Steel Bread Tin No. 28</title>
      <department>Kitchen</department>
      <brand>Quillon</brand>
      <cost currency="EUR">87.74</cost>
      <old_price>109.67</old_price>
    </offer>
    <offer id="0000029" available="false">
      <title>Wide Oak Mortar No. 29</title>
      <department>Kitchen</department>
      <brand>Holt &amp; Heath</brand>
      <cost currency="EUR">8.51</cost>
    </offer>
    <offer id="0000030" available="true">
      <title>Folding Ash Hand Drill No. 30</title>
      <department>Workshop</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">139.89</cost>
    </offer>
    <offer id="0000031" available="true">
      <title>Petite Brass Torch No. 31</title>
      <department>Lighting</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">70.45</cost>
    </offer>
    <offer id="0000032" available="false">
      <title>Round Bamboo Seed Tray No. 32</title>
      <department>Garden</department>
      <brand>Tidewrack</brand>
      <cost currency="EUR">171.50</cost>
    </offer>
    <offer id="0000033" available="true">
      <title>Tall Slate Floor Lamp No. 33</title>
      <department>Lighting</department>
      <brand>Quillon</brand>
      <cost currency="EUR">48.78</cost>
    </offer>
    <offer id="0000034" available="true">
      <title>Wide Steel Lantern No. 34</title>
      <department>Lighting</department>
      <brand>Quillon</brand>
      <cost currency="EUR">30.68</cost>
    </offer>
    <offer id="0000035" available="true">
      <title>Slim Copper Candle Holder No. 35</title>
      <department>Lighting</department>
      <brand>Ottercombe</brand>
      <cost currency="EUR">122.32</cost>
    </offer>
    <offer id="0000036" available="true">
      <title>Folding Ash Bread Tin No. 36</title>
      <department>Kitchen</department>
      <brand>Tidewrack</brand>
      <cost currency="EUR">30.48</cost>
    </offer>
    <offer id="0000037" available="true">
      <title>Wide Copper Pruner No. 37</title>
      <department>Garden</department>
      <brand>Lumenär</brand>
      <cost currency="EUR">102.69</cost>
      <old_price>128.36</old_price>
    </offer>
    <offer id="0000038" available="true">
      <title>Petite Steel Compass No. 38</title>
      <department>Outdoor</department>
      <brand>Quillon</brand>
      <cost currency="EUR">171.09</cost>
    </offer>
    <offer id="0000039" available="true">
      <title>Classic Cork Hose Reel No. 39</title>
      <department>Garden</department>
      <brand>Quillon</brand>
      <cost currency="EUR">37.37</cost>
    </offer>
    <offer id="0000040" available="true">
      <title>Round Bamboo Rake No. 40</title>
      <department>Garden</department>
      <brand>Holt &amp; Heath</brand>
      <cost currency="EUR">175.35</cost>
    </offer>
    <offer id="0000041" available="true">
      <title>Slim Canvas Mallet No. 41</title>
      <department>Workshop</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">159.96</cost>
    </offer>
    <offer id="0000042" available="false">
      <title>Slim Brass Rake No. 42</title>
      <department>Garden</department>
      <brand>Tidewrack</brand>
      <cost currency="EUR">74.33</cost>
    </offer>
    <offer id="0000043" available="true">
      <title>Folding Brass Clamp No. 43</title>
      <department>Workshop</department>
      <brand>Tidewrack</brand>
      <cost currency="EUR">28.05</cost>
    </offer>
    <offer id="0000044" available="true">
      <title>Sturdy Ash Flask No. 44</title>
      <department>Outdoor</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">169.70</cost>
    </offer>
    <offer id="0000045" available="false">
      <title>Petite Iron Clamp No. 45</title>
      <department>Workshop</department>
      <brand>Kestrel Forge</brand>
      <cost currency="EUR">101.94</cost>
    </offer>
    <offer id="0000046" available="true">
      <title>Tall Slate Trowel No. 46</title>
      <department>Garden</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">97.97</cost>
    </offer>
    <offer id="0000047" available="false">
      <title>Petite Steel Desk Lamp No. 47</title>
      <department>Lighting</department>
      <brand>Quillon</brand>
      <cost currency="EUR">90.07</cost>
    </offer>
    <offer id="0000048" available="true">
      <title>Round Enamel Dry Bag No. 48</title>
      <department>Outdoor</department>
      <brand>Fernwick</brand>
      <cost currency="EUR">29.40</cost>
    </offer>
    <offer id="0000049" available="true">
      <title>Sturdy Brass Candle Holder No. 49</title>
      <department>Lighting</department>
      <brand>Quillon</brand>
      <cost currency="EUR">88.25</cost>
    </offer>
    <offer id="0000050" available="true">
      <title>Tall Bamboo Sieve No. 50</title>
      <department>Garden</department>
      <brand>Lumenär</brand>
      <cost currency="EUR">183.35</cost>
    </offer>
    <offer id="0000051" available="true">
      <title>Round Oak Candle Holder No. 51</title>
      <department>Lighting</department>
      <brand>Ottercombe</brand>
      <cost currency="EUR">81.35</cost>
    </offer>
    <offer id="0000052" available="true">
      <title>Light Copper Wall Light No. 52</title>
      <department>Lighting</department>
      <brand>Ottercombe</brand>
      <cost currency="EUR">93.93</cost>
      <old_price>117.41</old_price>
    </offer>
    <offer id="0000053" available="false">
      <title>Sturdy Copper Chisel No. 53</title>
      <department>Workshop</department>
      <brand>Quillon</brand>
      <cost currency="EUR">13.56</cost>
    </offer>
    <offer id="0000054" available="true">
      <title>Slim Iron Flask No. 54</title>
      <department>Outdoor</department>
      <brand>Lumenär</brand>
      <cost currency="EUR">38.73</cost>
      <old_price>48.41</old_price>
    </offer>
    <offer id="0000055" available="true">
      <title>Twin Copper Mortar No. 55</title>
      <department>Kitchen</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">44.93</cost>
    </offer>
    <offer id="0000056" available="true">
      <title>Tall Canvas Camp Stool No. 56</title>
      <department>Outdoor</department>
      <brand>Fernwick</brand>
      <cost currency="EUR">76.26</cost>
      <old_price>95.33</old_price>
    </offer>
    <offer id="0000057" available="false">
      <title>Folding Canvas Mortar No. 57</title>
      <department>Kitchen</department>
      <brand>Fernwick</brand>
      <cost currency="EUR">21.12</cost>
      <old_price>26.40</old_price>
    </offer>
    <offer id="0000058" available="true">
      <title>Slim Copper Whisk No. 58</title>
      <department>Kitchen</department>
      <brand>Ottercombe</brand>
      <cost currency="EUR">140.80</cost>
    </offer>
    <offer id="0000059" available="true">
      <title>Tall Iron Colander No. 59</title>
      <department>Kitchen</department>
      <brand>Marrowby</brand>
      <cost currency="EUR">89.84</cost>
      <old_price>112.30</old_price>
    </offer>
    <offer id="0000060" available="false">
      <title>Folding Enamel Mallet No. 60</title>
      <department>Workshop</department>
      <brand>Kestrel Forge</brand>
      <cost currency="EUR">198.33</cost>
    </offer>
  </offers>
</shop>
